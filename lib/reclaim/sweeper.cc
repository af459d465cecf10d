#include "reclaim/sweeper.h"

#include <algorithm>
#include <set>

#include "util/atomics.h"
#include "util/memory.h"

namespace allot::store {
namespace {

// An extent is swept again when one in so many of its expiries has come, not for each of them.
constexpr std::size_t expiries_per_sweep = 8;
constexpr int ids_forgotten_at_once = 1024;

}  // namespace

bool Sweeper::is_due() const {
  const std::uint64_t due = extents_.next_sweep();
  return queues_.purges.has_any() || queues_.orphans.has_any() ||
         (due != log::never && due <= clock_.milliseconds());
}

bool Sweeper::shed_orphans() {
  if (!queues_.orphans.has_any()) return false;
  std::list<OrphanParts> orphans = queues_.orphans.take();
  // It may be the last to have the directory.
  const OrphanParts oldest = orphans.front();
  const Locked locked(*oldest.directory);
  Contents contents(objects_, locked);
  Large* large = contents.find_large(oldest.version);
  if (large == nullptr || !contents.shed(*large)) {
    if (large != nullptr) contents.dispose_if_unused(*large);
    orphans.pop_front();
  }
  queues_.orphans.put_back(std::move(orphans));
  return true;
}

// For the first of them.
void Sweeper::forget_id(std::list<Purge>& from) {
  const Purge& purge = from.front();
  const bool is_forgotten = [&] {
    const Locked locked(*purge.directory);
    return directories_.forget_former_id(locked, purge.id);
  }();
  if (is_forgotten) {
    from.pop_front();
  } else {
    waiting_.splice(waiting_.end(), from, from.begin());
  }
}

bool Sweeper::sweep_purged(std::uint64_t now) {
  if (purges_.empty() && queues_.purges.has_any()) {
    purges_ = queues_.purges.take();
    unswept_.reset();
  }
  if (purges_.empty()) return false;
  if (!unswept_) {
    std::set<log::ExtentId> ids;
    for (const Purge& purge : purges_)
      purge.extents_used.for_each(extents_, [&](log::ExtentId id) { ids.insert(id); });
    unswept_.emplace(ids.rbegin(), ids.rend());
    for (Purge& purge : purges_) purge.extents_used = {};
  }
  if (!unswept_->empty()) {
    sweep_extent(unswept_->back(), now);
    unswept_->pop_back();
    return true;
  }
  for (int count = 0; count < ids_forgotten_at_once && !purges_.empty(); ++count) {
    // Two for each that may join them, so that they do not pile up.
    for (int turn = 0; turn < 2 && !waiting_.empty(); ++turn) forget_id(waiting_);
    forget_id(purges_);
  }
  return true;
}

bool Sweeper::sweep_one(std::uint64_t now) {
  if (shed_orphans() || sweep_purged(now)) return true;
  const std::optional<log::ExtentId> id = extents_.take_due_sweep(now);
  if (id) sweep_extent(*id, now);
  if (!id && !waiting_.empty()) forget_id(waiting_);
  return id.has_value();
}

void Sweeper::sweep_extent(log::ExtentId id, std::uint64_t now) {
  extents_[id].first_expiry = log::never;
  util::or_undo([&] { drop_the_dead(id, now); }, [&] { extents_.note_expiry(id, 0); });
}

void Sweeper::drop_the_dead(log::ExtentId id, std::uint64_t now) {
  DirectoryFinder directories(directories_);
  std::vector<std::uint64_t> expiries;
  for (const format::SummaryEntry& record : inventory_.of(id)) {
    const format::Attributes& attributes = record.attributes;
    DirectoryState* directory = directories.of(record);
    if (directory == nullptr) continue;
    if (attributes.directory != directory->id ||
        (attributes.expires != 0 && attributes.expires <= now)) {
      records_.visit(directory, id, record, [&](LiveRecord& live) ALLOT_REQUIRES(share_lock) {
        if (live.is_dead(now))
          live.discard(live.is_purged() ? LiveRecord::Trace::none : LiveRecord::Trace::journal);
      });
    } else if (attributes.expires != 0) {
      expiries.push_back(attributes.expires);
      // A pin that has expired is in the way of others.
      if (attributes.pinned) extents_.sweep_by(id, attributes.expires);
    }
  }
  if (expiries.empty()) return;
  util::lower_to(extents_[id].first_expiry, *std::ranges::min_element(expiries));
  const auto due =
      expiries.begin() + static_cast<std::ptrdiff_t>(expiries.size() / expiries_per_sweep);
  std::nth_element(expiries.begin(), due, expiries.end());
  extents_.sweep_by(id, *due);
}

std::vector<log::ExtentId> Sweeper::extents_to_sweep(DirectoryState& directory,
                                                     std::uint64_t now) const {
  std::vector<log::ExtentId> ids;
  const Locked locked(directory);
  if (directory.first_expiry > now) return ids;
  directory.extents_used.for_each(extents_, [&](log::ExtentId id) {
    if (extents_[id].first_expiry <= now) ids.push_back(id);
  });
  return ids;
}

void Sweeper::sweep_if_due(log::ExtentId id, std::uint64_t now) {
  if (extents_[id].first_expiry <= now) sweep_extent(id, now);
}

void Sweeper::sweep(DirectoryState& directory, std::uint64_t now) {
  for (const log::ExtentId id : extents_to_sweep(directory, now)) sweep_if_due(id, now);
  const Locked locked(directory);
  if (directory.first_expiry > now) return;
  std::uint64_t first = log::never;
  directory.extents_used.for_each(extents_, [&](log::ExtentId id) {
    first = std::min<std::uint64_t>(first, extents_[id].first_expiry);
  });
  directory.first_expiry = first;
}

bool Sweeper::evict_from_foreign_extents(DirectoryState& directory, std::int64_t target) {
  std::vector<log::ExtentId> ids;
  {
    const Locked locked(directory);
    if (!locked.share.is_pool() && !directory.has_foreign_extents) return false;
    directory.extents_used.for_each(extents_, [&](log::ExtentId id) {
      if (locked.share.is_pool() || extents_[id].owner != locked.share.number) ids.push_back(id);
    });
    directory.has_foreign_extents = !ids.empty();
  }
  for (const log::ExtentId id : ids) {
    const format::DirectoryId owner = directory.id;
    bool is_vacated = extents_[id].state != log::ExtentState::open;
    bool has_evicted = false;
    for (const format::SummaryEntry& record : inventory_.of(id)) {
      if (record.attributes.directory != owner) continue;
      records_.visit(&directory, id, record, [&](LiveRecord& live) ALLOT_REQUIRES(share_lock) {
        const bool stays = live.is_guarded() || live.is_purged() || live.is_open() ||
                           live.run.doom != 0 || (live.has_parts() && live.large->sparse) ||
                           directory.holdings.bytes - directory.holdings.stale <= target;
        is_vacated = is_vacated && !stays && !live.is_leased();
        if (!stays) live.evict({});
        has_evicted = has_evicted || !stays;
      });
    }
    const Locked locked(directory);
    if (is_vacated) directory.extents_used.forget(id);
    if (has_evicted) return true;
  }
  return false;
}

void Sweeper::name_removals() {
  if (!journal_.has_unnamed_removals()) return;
  const std::uint64_t marks = journal_.marks();
  const auto name_in = [&](log::ExtentId id) {
    DirectoryFinder directories(directories_);
    for (const format::SummaryEntry& record : inventory_.of(id)) {
      if (!records_.visit(directories.of(record), id, record, [](LiveRecord& /*held*/) {}))
        journal_.name_removal({extents_[id].header.generation, record.offset});
    }
  };
  const auto is_marked = [](const log::Extent& extent) {
    return extent.has_unnamed_removals.load();
  };
  for (const log::ExtentId id : extents_.select(is_marked)) {
    extents_[id].has_unnamed_removals = false;
    util::or_undo([&] { name_in(id); }, [&] { journal_.mark_unnamed_removals(id); });
  }
  journal_.settle_marks(marks);
}

}  // namespace allot::store

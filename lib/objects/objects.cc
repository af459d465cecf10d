#include "objects/objects.h"

#include <algorithm>
#include <cerrno>
#include <utility>

#include "objects/contents.h"
#include "objects/usage.h"

namespace allot::store {

format::DirectoryId Objects::directory_at(std::uint64_t address) const {
  const log::ExtentId extent = volume_.extents.containing(address);
  return record_directories_.at(
      extent, static_cast<std::uint32_t>(address - volume_.extents.offset_of(extent)));
}

std::optional<index::Entry> Objects::find(std::uint64_t hash, format::DirectoryId directory) {
  return index_.find(hash, entry_of(directory));
}

std::optional<index::Entry> Objects::find(log::ExtentId extent,
                                          const format::SummaryEntry& record) {
  return index_.find(record.hash,
                     index::entry_at(volume_.extents.offset_of(extent) + record.offset));
}

std::optional<Objects::Located> Objects::locate(std::uint64_t hash, format::DirectoryId directory,
                                                Counted counted) {
  const log::ExtentTable& extents = volume_.extents;
  std::optional<Located> location;
  index_.update(hash, held_entry_of(directory), [&](index::Entry& entry) {
    location = {extents.locate(hash, entry.address, entry.size), entry.head};
    if (counted == Counted::no) return;
    const auto random = static_cast<std::uint32_t>(allocator::rank(hash + clock_.ticks()));
    note_hit(entry.usage, clock_.now() - extents[location->extent].opened, random);
  });
  return location;
}

std::vector<format::SummaryEntry> Objects::inventory(log::ExtentId id) {
  log::ExtentView extent;
  std::string entries;
  for (log::Owner owner = volume_.extents[id].owner;; owner = extent.owner) {
    if (owner == log::Owner::none) return {};
    // A put holds this lock from its append until the index has the record.
    const ShareGuard lock(shares_[owner].mutex);
    extent = volume_.extents.view(id);
    if (extent.owner != owner) continue;
    if (extent.state == log::ExtentState::open) entries = *std::exchange(extent.summary, nullptr);
    break;
  }
  if (extent.state != log::ExtentState::summarized) {
    return format::decode_summary_entries(extent.summary ? *extent.summary : entries,
                                          extent.header.first_record())
        .value_or(std::vector<format::SummaryEntry>());
  }
  if (auto recalled = volume_.medium->recall_summary(id)) return std::move(*recalled);
  if (auto summary = volume_.disk.summary(id, extent.header)) return std::move(summary->entries);
  const log::ExtentView now = volume_.extents.view(id);
  const bool was_released = now.owner == log::Owner::none || now.header != extent.header;
  return was_released ? std::vector<format::SummaryEntry>() : salvage(extent);
}

std::vector<format::SummaryEntry> Objects::salvage(const log::ExtentView& extent) {
  volume_.reporter.log(LogLevel::warning,
                       "the summary of extent " + std::to_string(raw(extent.id)) + " is damaged");
  std::optional<log::Continuation> continuation;
  const log::ExtentId next = volume_.extents[extent.id].next;
  if (raw(next) < volume_.extents.count()) {
    if (const auto header = volume_.disk.header(next);
        header && header->previous == extent.header.generation) {
      continuation = {next, header->carried};
    }
  }
  std::vector<format::SummaryEntry> entries;
  const bool readable =
      volume_.disk.scan(extent.id, extent.header, continuation, [&](const log::Scanned& scanned) {
        if (scanned.record) entries.push_back(volume_.layout.summarize(scanned));
      });
  if (!readable) volume_.extents.mark_suspect(extent.id, extent.header.generation, EIO);
  return entries;
}

std::uint64_t Objects::count_objects() {
  std::uint64_t objects = 0;
  for (const DirectoryPtr& directory : directories_.all()) {
    const Locked locked(*directory);
    objects += directory->holdings.objects;
  }
  return objects;
}

Status Objects::purge(DirectoryState& directory, Fate fate) {
  std::list<Purge> purge(1);
  const Locked locked(directory);
  purge.front() = {directory.shared_from_this(), directory.id};
  if (directory.is_dropped()) return directory_was_dropped();
  if (fate == Fate::dropped) {
    directories_.drop(locked);
  } else if (Status renewed = directories_.renew_id(locked); !renewed) {
    return renewed;
  }
  volume_.notes.add(format::RemovalNote::of_directory(purge.front().id));
  Contents(*this, locked).account_for_purge();
  directory.arrivals = {};
  directory.supersede_prefix({});
  if (Sampler* own = locked.share.is_pool() ? directory.lodging.load() : &locked.share.sampler)
    own->with([](allocator::Miniatures& miniatures) { miniatures.remove_all(); });
  purge.front().extents_used = std::exchange(directory.extents_used, {});
  const util::Guard lock(sweeps_mutex_);
  purges_.splice(purges_.end(), purge);
  has_purges_ = true;
  return {};
}

std::list<Purge> Objects::take_purges() {
  const util::Guard lock(sweeps_mutex_);
  has_purges_ = false;
  return std::exchange(purges_, {});
}

void Objects::leave(OrphanParts orphans) {
  const util::Guard lock(sweeps_mutex_);
  orphans_.push_back(std::move(orphans));
  has_orphans_ = true;
}

std::optional<OrphanParts> Objects::oldest_orphans() {
  if (!has_orphans_) return std::nullopt;
  const util::Guard lock(sweeps_mutex_);
  return orphans_.front();
}

void Objects::forget_oldest_orphans() {
  const util::Guard lock(sweeps_mutex_);
  orphans_.pop_front();
  has_orphans_ = !orphans_.empty();
}

void Objects::drop_unlisted(const log::Location& location) {
  const auto is_meant = index::entry_at(location.address);
  const format::DirectoryId id = directory_at(location.address);
  if (const DirectoryPtr directory = directories_.find(id)) {
    const Locked locked(*directory);
    if (index_.find(location.hash, is_meant))
      Contents(*this, locked).drop_held(location.hash, id, Contents::Trace::journal);
  } else if (index_.erase(location.hash, is_meant)) {
    // It was purged, and the sweep could not see it.
    evictions_.note(location.hash);
    volume_.extents.subtract_live(location);
  }
}

void Objects::drop_unlisted(log::ExtentId id) {
  log::ExtentTable& extents = volume_.extents;
  // A put that has just replaced a record counts it out before it lets go of its lock.
  const auto is_empty = [&] {
    for (Share* share : shares_.in_use()) const ShareGuard lock(share->mutex);
    return extents[id].live == 0;
  };
  if (is_empty()) return;
  for (const log::ExtentId near : {id, extents[id].previous}) {
    const std::uint64_t start = extents.offset_of(near);
    for (const auto& [hash, entry] : index_.entries_between(start, start + extents.extent_size())) {
      const log::Location location = extents.locate(hash, entry.address, entry.size);
      if (location.extent == id || (location.carried > 0 && location.next == id))
        drop_unlisted(location);
    }
  }
  ALLOT_ASSERT(is_empty());
}

}  // namespace allot::store

#include "objects/contents.h"

#include "format/hash.h"
#include "util/atomics.h"
#include "util/memory.h"

namespace allot::store {
namespace {

std::int64_t leased_parts_of(const Large& large) { return large.leases > 0 ? large.bytes : 0; }

// All that the compactor has to keep must count, or it would try for ever to free it.
Holdings holdings_of(const Large& large, format::DirectoryId present_id) {
  const std::int64_t leased = leased_parts_of(large);
  if (large.directory != present_id) return {.bytes = leased, .leased = leased};
  return {.bytes = large.bytes,
          .pinned = large.pinned ? large.bytes : 0,
          .leased = large.leases > 0 && !large.pinned ? large.bytes + large.head_bytes : 0};
}

}  // namespace

void Contents::account(format::DirectoryId id, const Holdings& change) {
  if (id != directory_.id) return;
  directory_.holdings += change;
  share_.holdings += change;
  if (change.bytes != 0) core_.live_bytes.fetch_add(change.bytes, std::memory_order_relaxed);
  if (change.pinned != 0) core_.pinned_bytes += change.pinned;
}

template <typename Change>
void Contents::change(Large& large, Change apply) {
  Holdings difference = -holdings_of(large, directory_.id);
  directory_.leased_parts -= leased_parts_of(large);
  apply();
  directory_.leased_parts += leased_parts_of(large);
  account(directory_.id, difference += holdings_of(large, directory_.id));
}

void Contents::account_for_purge() {
  Holdings difference = -directory_.holdings;
  difference += {.bytes = directory_.leased_parts, .leased = directory_.leased_parts};
  account(directory_.id, difference);
}

void Contents::unlink(std::uint64_t hash, const index::Entry& entry, Trace trace) {
  const log::Location location = core_.volume.extents.locate(hash, entry.address, entry.size);
  if (trace == Trace::journal) core_.journal.remove(location.extent, location.place.offset);
  core_.reader.drop_from_ram(location);
  core_.volume.extents.subtract_live(location);
}

void Contents::retire(std::uint64_t hash, const index::Entry& entry, format::DirectoryId id,
                      Trace trace) {
  unlink(hash, entry, trace);
  account(id, -holdings_of(entry));
  if (!entry.head) return;
  if (const auto head = directory_.heads.extract(index::Index::significant(hash)))
    behead(*head.mapped());
}

void Contents::behead(Large& large) {
  change(large, [&] {
    large.current = large.pinned = false;
    large.head_bytes = 0;
  });
  dispose_if_unused(large);
}

void Contents::install(std::uint64_t hash, const log::Location& location, bool pinned,
                       index::Usage usage, Large* large) {
  const index::Entry entry{location.address, location.size, pinned, large != nullptr, usage};
  const std::uint64_t significant = index::Index::significant(hash);
  Large** head = nullptr;
  const std::optional<index::Entry> old = util::or_undo(
      [&] {
        if (large != nullptr) head = &directory_.heads[significant];
        return core_.index.put(hash, entry);
      },
      [&] {
        if (head != nullptr && *head == nullptr) directory_.heads.erase(significant);
        core_.journal.remove(location.extent, location.place.offset);
      });
  core_.volume.extents.add_live(location);
  account(directory_.id, holdings_of(entry));
  if (pinned)
    util::lower_to(core_.next_pin_expiry, core_.volume.extents[location.extent].sweep_due.load());
  if (large == nullptr) {
    if (old) retire(hash, *old, directory_.id, Trace::journal);
    return;
  }
  if (old) {
    unlink(hash, *old, Trace::journal);
    account(directory_.id, -holdings_of(*old));
  }
  if (Large* replaced = std::exchange(*head, large); replaced != nullptr && replaced != large)
    behead(*replaced);
  change(*large, [&] {
    large->current = true;
    large->head_bytes = log::footprint(location.size);
  });
}

void Contents::install_part(Large& large, std::uint64_t part, const log::Location& location,
                            index::Usage usage) {
  const std::uint64_t hash = format::part_hash(core_.volume.store, large.version, part);
  if (const auto collided =
          core_.index.put(hash, {location.address, location.size, false, false, usage})) {
    unlink(hash, *collided, Trace::journal);
  }
  util::or_undo([&] { large.parts.insert(part); }, [&] { core_.index.erase(hash); });
  core_.volume.extents.add_live(location);
  change(large, [&] { large.bytes += log::footprint(location.size); });
}

void Contents::move(std::uint64_t hash, const log::Location& to, index::Usage usage) {
  index::Entry old;
  core_.volume.extents.add_live(to);
  core_.index.update(hash, [&](index::Entry& entry) {
    old = entry;
    entry.address = to.address;
    entry.usage = usage;
  });
  unlink(hash, old, Trace::none);
}

bool Contents::drop(std::uint64_t hash, format::DirectoryId id, Trace trace) {
  const std::optional<index::Entry> entry = core_.index.erase(hash);
  if (entry) retire(hash, *entry, id, trace);
  return entry.has_value();
}

void Contents::drop_part(Large& large, std::uint64_t part, Trace trace) {
  if (!large.parts.contains(part)) return;
  large.parts.erase(part);
  const std::uint64_t hash = format::part_hash(core_.volume.store, large.version, part);
  const auto entry = core_.index.erase(hash);
  if (entry) unlink(hash, *entry, trace);
  change(large, [&] {
    large.bytes -= large.parts.empty() ? large.bytes : entry ? log::footprint(entry->size) : 0;
  });
}

std::shared_ptr<Large> Contents::begin_large(format::Version version, std::uint64_t hash,
                                             std::uint64_t size, bool pinned) {
  return directory_.larges[version] = std::make_shared<Large>(Large{.version = version,
                                                                    .directory = directory_.id,
                                                                    .hash = hash,
                                                                    .size = size,
                                                                    .pinned = pinned,
                                                                    .leases = 1});
}

std::shared_ptr<Large> Contents::find_large(format::Version version) const {
  const auto found = directory_.larges.find(version);
  return found == directory_.larges.end() ? nullptr : found->second;
}

void Contents::lease(Large& large) {
  change(large, [&] { ++large.leases; });
}

void Contents::end_lease(Large& large) {
  change(large, [&] { --large.leases; });
  dispose_if_unused(large);
}

void Contents::set_pinned(Large& large, bool pinned) {
  change(large, [&] { large.pinned = pinned; });
}

void Contents::dispose_if_unused(Large& large) {
  if (large.current || large.leases > 0) return;
  while (!large.parts.empty()) drop_part(large, large.parts.last(), Trace::none);
  directory_.larges.erase(format::Version{large.version});
}

}  // namespace allot::store

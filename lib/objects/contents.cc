#include "objects/contents.h"

#include "util/memory.h"

namespace allot::store {
namespace {

// How what lies within its minimum must change, to follow the rest of its holdings.
Holdings change_of_protection(const DirectoryState& directory) ALLOT_REQUIRES(share_lock) {
  const Holdings& held = directory.holdings;
  const std::int64_t unguarded = held.bytes - held.pinned - held.leased;
  ALLOT_ASSERT(unguarded >= 0);
  const std::int64_t over = held.bytes - held.stale - directory.minimum();
  const std::int64_t floor = unguarded - std::clamp<std::int64_t>(over, 0, unguarded);
  const std::int64_t sheltered = directory.is_within_minimum() ? unguarded - held.arriving : 0;
  const std::int64_t covered = std::min(held.pinned + held.leased, directory.minimum());
  return {.floor = floor - held.floor,
          .sheltered = sheltered - held.sheltered,
          .covered = covered - held.covered};
}

}  // namespace

void Contents::add_to_sums(const Holdings& change) {
  directory_.holdings += change;
  share_.holdings += change;
  objects_.totals_.add(change);
}

void Contents::account(format::DirectoryId id, const Holdings& change) {
  if (id != directory_.id) return;
  add_to_sums(change);
  if (directory_.minimum() > 0 || directory_.holdings.floor + directory_.holdings.covered > 0)
    add_to_sums(change_of_protection(directory_));
  ALLOT_ASSERT(directory_.holdings.adds_up() && share_.holdings.adds_up());
}

std::optional<log::Location> Contents::append(policy::Level level, const log::Append& append) {
  directory_.extents_used.prepare(volume_.extents);
  const std::optional<log::Location> location = share_.append(level, append);
  if (location) note_place(location->extent, append.record.attributes.expires);
  return location;
}

void Contents::note_place(log::ExtentId extent, std::uint64_t expires) {
  directory_.extents_used.note(volume_.extents, extent);
  if (expires != 0) directory_.first_expiry = std::min(directory_.first_expiry, expires);
}

// All that the compactor has to keep must count, or it would try for ever to free it.
Holdings Contents::holdings_of_parts(const Large& large) const {
  const std::int64_t leased = large.is_leased() ? large.bytes : 0;
  if (large.directory != directory_.id) return {.bytes = leased, .leased = leased, .stale = leased};
  const std::int64_t guarded = large.is_guarded() ? large.bytes : 0;
  return {.ranges = large.sparse ? large.bytes / volume_.layout.part_size : 0,
          .bytes = large.bytes,
          .pinned = large.pinned ? large.bytes : 0,
          .leased = large.is_open() && !large.pinned ? leased + large.head_bytes : 0,
          .stale = large.current ? large.doomed_bytes() : guarded,
          .arriving = large.is_arriving() ? large.bytes : 0};
}

void Contents::account_for_purge() {
  Holdings difference = -directory_.holdings;
  const std::int64_t leased = directory_.larges.leased_bytes;
  difference += {.bytes = leased, .leased = leased, .stale = leased};
  // account() works these out.
  difference.floor = difference.sheltered = difference.covered = 0;
  account(directory_.id, difference);
}

void Contents::discard_appended(const log::Location& location) const {
  volume_.journal.remove(location.extent, location.place.offset);
  volume_.notes.add({location.place});
}

format::Place Contents::unlink(std::uint64_t hash, const index::Entry& entry, Trace trace) {
  const log::Location location = volume_.extents.locate(hash, entry.address, entry.size);
  if (trace == Trace::journal) volume_.journal.remove(location.extent, location.place.offset);
  for (MovedKeys* listing : directory_.listings) {
    if (!util::if_memory_allows([&] { listing->hashes.push_back(hash); }))
      listing->incomplete = true;
  }
  volume_.reader.drop_from_ram(location);
  volume_.extents.subtract_live(location);
  return location.place;
}

void Contents::retire(std::uint64_t hash, const index::Entry& entry, format::DirectoryId id,
                      Trace trace) {
  const format::Place place = unlink(hash, entry, trace);
  // A purge has one note for all.
  if (id == directory_.id) volume_.notes.add({place});
  // First, since an open object counts its head as leased.
  if (Large* large = entry.head ? directory_.larges.current.extract({id, hash}) : nullptr)
    detach_head(*large);
  account(id, -holdings_of(entry));
}

void Contents::detach_head(Large& large) {
  ALLOT_ASSERT(large.current);
  change(large, [&] {
    large.current = large.pinned = false;
    large.head_bytes = 0;
  });
  dispose_if_unused(large);
}

void Contents::install(std::uint64_t hash, const log::Location& location, bool pinned,
                       index::Usage usage, Large* large) {
  const index::Entry entry{location.address, location.size, pinned, large != nullptr, usage};
  const std::optional<index::Entry> old = util::or_undo(
      [&]() ALLOT_REQUIRES(share_lock) {
        if (large != nullptr) directory_.larges.current.reserve_one();
        index_.record_directories_.note(location.extent, location.place, directory_.id);
        return index_.index_.put(hash, index_.entry_of(directory_.id), entry);
      },
      [&] { discard_appended(location); });
  volume_.extents.add_live(location);
  Holdings gained = holdings_of(entry);
  if (large == nullptr) {
    account(directory_.id, gained);
    if (old) retire(hash, *old, directory_.id, Trace::journal);
  } else {
    if (old) volume_.notes.add({unlink(hash, *old, Trace::journal)});
    if (old) gained += -holdings_of(*old);
    install_head(*large, entry, gained);
  }
  if (!old) note_arrival(hash);
}

void Contents::install_head(Large& large, const index::Entry& head, const Holdings& gained) {
  ALLOT_ASSERT(large.directory == directory_.id && !large.abandoned);
  if (Large* replaced = directory_.larges.current.insert(&large);
      replaced != nullptr && replaced != &large)
    detach_head(*replaced);
  const auto make_current = [&] {
    large.current = true;
    large.pinned = head.pinned;
    large.head_bytes = log::footprint(head.size);
  };
  change(large, make_current, gained);
  if (!large.pinned || !large.refs) return;
  settle_doomed(large, 0);
  settle_doomed(large, 1);
}

void Contents::note_arrival(std::uint64_t hash) {
  if (directory_.maximum == no_limit || !share_.is_pool()) return;
  util::RingBuffer<std::uint64_t>& arrivals = directory_.arrivals;
  const auto objects = static_cast<std::size_t>(directory_.holdings.objects);
  if (arrivals.size() > 2 * objects + 16) {
    for (std::size_t left = arrivals.size(); left > 0; --left) {
      if (const std::uint64_t key = arrivals.pop(); index_.find(key, directory_.id))
        arrivals.push(key);
    }
    // The rest are repeats of keys that were removed and put again.
    while (arrivals.size() > objects + objects / 2) arrivals.pop();
  }
  util::if_memory_allows([&]() ALLOT_REQUIRES(share_lock) { arrivals.push(hash); });
}

bool Contents::evict_arrivals(std::int64_t bytes, std::uint64_t spared) {
  util::RingBuffer<std::uint64_t>& arrivals = directory_.arrivals;
  const Holdings& held = directory_.holdings;
  // Objects that it does not know of are older, and only their extents' summaries name them.
  if (static_cast<std::int64_t>(arrivals.size()) < held.objects) return false;
  for (std::size_t turns = 2 * arrivals.size(); turns > 0 && arrivals.size() > 0; --turns) {
    if (directory_.has_room_for(bytes) || held.bytes <= held.pinned + held.leased) break;
    const std::uint64_t hash = arrivals.pop();
    bool stays = hash == spared;
    const bool is_held =
        index_.index_.update(hash, index_.entry_of(directory_.id), [&](index::Entry& entry) {
          stays = std::exchange(entry.usage.was_hit, false) || stays || entry.pinned;
        });
    if (!is_held) continue;
    const Large* large = directory_.large_of(hash);
    if (stays || (large != nullptr && large->is_open())) {
      arrivals.push(hash);
    } else {
      drop(hash);
      ++directory_.counters.evictions;
    }
  }
  return directory_.has_room_for(bytes);
}

void Contents::report_damage(const log::Location& location) {
  ++directory_.counters.damaged_records;
  volume_.reporter.log(LogLevel::warning, "dropped a damaged or unreadable record at offset " +
                                              std::to_string(location.address) + ", in extent " +
                                              std::to_string(raw(location.extent)));
}

void Contents::move(std::uint64_t hash, const log::Location& to, index::Usage usage) {
  index::Entry old;
  util::or_undo([&] { index_.record_directories_.note(to.extent, to.place, directory_.id); },
                [&] { discard_appended(to); });
  volume_.extents.add_live(to);
  index_.index_.update(hash, index_.held_entry_of(directory_.id), [&](index::Entry& entry) {
    old = entry;
    entry.address = to.address;
    entry.usage = usage;
  });
  ALLOT_ASSERT(old.size == to.size);
  volume_.notes.add({unlink(hash, old, Trace::none), to.place});
}

bool Contents::refresh(std::uint64_t hash, double requests) {
  const log::ExtentTable& extents = volume_.extents;
  const auto mark = [&](index::Usage& usage, log::ExtentId extent) {
    store::refresh(usage, objects_.clock_.now() - extents[extent].opened, requests);
  };
  if (Large* large = directory_.large_of(hash)) {
    for (auto run = large->parts.next(0); run; run = large->parts.next(run->end)) {
      mark(run->usage, run->extent);
      large->parts.assign(*run);
    }
  }
  return index_.index_.update(hash, index_.entry_of(directory_.id), [&](index::Entry& entry) {
    mark(entry.usage, extents.locate(hash, entry.address, entry.size).extent);
  });
}

bool Contents::drop(std::uint64_t hash) {
  if (!index_.find(hash, directory_.id)) return false;
  drop_held(hash, directory_.id, Trace::journal);
  return true;
}

void Contents::drop_held(std::uint64_t hash, format::DirectoryId id, Trace trace) {
  const std::optional<index::Entry> entry = index_.index_.erase(hash, index_.held_entry_of(id));
  ALLOT_ASSERT(entry.has_value());
  retire(hash, *entry, id, trace);
  objects_.evictions_.note(index::Index::significant(hash));
}

}  // namespace allot::store

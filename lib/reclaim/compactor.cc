#include "reclaim/compactor.h"

#include <algorithm>
#include <map>
#include <utility>
#include <vector>

#include "util/atomics.h"
#include "util/memory.h"

namespace allot::compactor {
namespace {

constexpr std::uint64_t most_moved_per_checkpoint = 16 << 20;
constexpr std::uint64_t most_waiting_summaries = 8 << 20;
constexpr int flush_attempts = 24;

}  // namespace

bool Compactor::has_too_many_records(double share) const {
  return static_cast<double>(core_.index.size()) > share * static_cast<double>(core_.max_records());
}

bool Compactor::is_due() const {
  const log::ExtentTable& extents = core_.volume.extents;
  return extents.free_count() <= core_.reserve() + core_.batch() / 2 || has_too_many_records(1) ||
         extents.has_suspects() || extents.sealed_summary_bytes() > most_waiting_summaries;
}

bool Compactor::empty_and_release(Victim victim) {
  Evacuation evacuation(core_, victim);
  const bool emptied = evacuation.run();
  moved_bytes_ += evacuation.moved_bytes();
  if (emptied) checkpointer_.release(victim.extent);
  return emptied;
}

Status Compactor::make_room_to_move() {
  const bool short_of_extents =
      core_.volume.extents.free_count() < core_.reserve() && checkpointer_.releasing() > 0;
  if (!short_of_extents && moved_bytes_ <= most_moved_per_checkpoint) return {};
  Status flushed = flush();
  // The journal may need more extents than this checkpoint has freed, so keep freeing them.
  const bool has_freed = short_of_extents && checkpointer_.releasing() == 0;
  return !flushed && has_freed && flushed.error().code() == ErrorCode::no_space ? Status()
                                                                                : flushed;
}

// Each pass of a record through a log spends its hits, so this ends by itself. The bounds are for
// minimums that add up to more than there is, and for hits that arrive as fast as they are spent.
template <typename Done>
Status Compactor::compact_until(Victims& victims, Done done) {
  const std::uint32_t patience = core_.volume.extents.count() + 16;
  int failures = 0;
  for (std::uint32_t step = 0; step < 3 * patience && failures < 4 && !done(); ++step) {
    if (Status room = make_room_to_move(); !room) return room;
    std::optional<Victim> victim =
        has_too_many_records(0.95) || failures > 0 ? victims.next_to_evict() : std::nullopt;
    if (!victim) victim = victims.next();
    if (!victim) break;
    if (victim->mode == Mode::evict && (step > 2 * patience || failures > 1))
      victim->mode = Mode::force;
    failures = empty_and_release(*victim) ? 0 : failures + 1;
    // With no free extent to move what must stay into, only an extent without such records can go.
    const auto releases = [&](Victim any) { return empty_and_release(any); };
    if (failures == 3 && std::ranges::any_of(victims.all_unguarded(), releases)) failures = 0;
  }
  return {};
}

Result<bool> Compactor::make_room(std::uint32_t wanted) {
  const log::ExtentTable& extents = core_.volume.extents;
  const bool short_of_space = extents.free_count() <= core_.reserve() + wanted;
  const bool short_of_records = has_too_many_records(1);
  if (short_of_space || short_of_records) {
    Victims victims(core_);
    const std::uint32_t goal = short_of_space ? core_.batch() + wanted / 2 : 0;
    const Status compacted = compact_until(victims, [&] {
      return extents.free_count() + checkpointer_.releasing() >= core_.reserve() + goal &&
             !(short_of_records && has_too_many_records(0.95));
    });
    if (!compacted) return compacted.error();
  }
  const bool owes_checkpoint = short_of_space || extents.has_suspects() ||
                               extents.sealed_summary_bytes() > most_waiting_summaries;
  // Asked before the checkpoint: after it, other threads may take what it has freed.
  const bool has_room = extents.free_count() + checkpointer_.releasing() > core_.reserve();
  if (Status flushed = owes_checkpoint ? flush() : Status(); !flushed) return flushed.error();
  return has_room;
}

Result<bool> Compactor::keep_within_maximum(store::Share& share, std::uint32_t room) {
  const auto done = [&] {
    const std::lock_guard lock(share.mutex);
    return (share.extents + room) * core_.extent_size() <= share.max_capacity;
  };
  if (done()) return true;
  Victims victims(core_, &share);
  if (Status compacted = compact_until(victims, done); !compacted) return compacted.error();
  return done();
}

void Compactor::evacuate_suspects() {
  log::ExtentTable& extents = core_.volume.extents;
  const auto suspects = extents.take_suspects();
  for (const auto& [id, generation, error] : suspects) {
    const log::Extent& extent = extents[id];
    if (extent.owner == nullptr) {
      // A journal that could not write it has given it back.
      if (extents.withdraw(id, generation) && !checkpointer_.retire(id, error))
        extents.add_free(id);
      continue;
    }
    if (extent.header.generation != generation && extent.header.previous != generation) continue;
    const bool emptied =
        Evacuation(core_, {id, Mode::clean}).run() || Evacuation(core_, {id, Mode::force}).run();
    if (emptied && !checkpointer_.retire(id, error)) checkpointer_.release(id);
  }
}

void Compactor::name_removals() {
  if (!core_.journal.take_unnamed_removals()) return;
  const log::ExtentTable& extents = core_.volume.extents;
  for (std::uint32_t i = 0; i < extents.count(); ++i) {
    const log::ExtentId id{i};
    if (!extents[id].has_unnamed_removals.exchange(false) || extents[id].owner == nullptr) continue;
    util::or_undo([&] { Evacuation(core_, {id}).name_removals(); },
                  [&] { core_.journal.mark_unnamed_removals(id); });
  }
}

Status Compactor::flush() {
  Status status;
  for (int attempt = 0, plain_retries = 0; attempt < flush_attempts; ++attempt) {
    if (core_.volume.extents.has_suspects()) {
      if (checkpointer_.device_takes_writes()) {
        evacuate_suspects();
      } else {
        core_.volume.extents.take_suspects();
      }
    }
    name_removals();
    const std::uint32_t retired = core_.retired_extents;
    status = checkpointer_.run();
    if (status) {
      moved_bytes_ = 0;
      if (!core_.volume.extents.has_suspects()) break;
      continue;
    }
    const bool has_a_cure =
        core_.retired_extents != retired ||
        (core_.volume.extents.has_suspects() && checkpointer_.device_takes_writes());
    if (!has_a_cure && ++plain_retries > 1) break;
  }
  return status;
}

Status Compactor::vacate_once(Mode mode) {
  log::ExtentTable& extents = core_.volume.extents;
  for (store::Share* share : core_.shares) {
    const std::lock_guard lock(share->mutex);
    for (log::Log& log : share->logs) {
      if (log.is_open() && raw(log.extents().back()) >= extents.limit())
        log.seal(core_.volume, core_.clock.now());
    }
  }
  for (std::uint32_t i = extents.limit(); i < extents.count(); ++i) {
    const log::ExtentId id{i};
    if (extents[id].owner == nullptr) continue;
    if (const Result<bool> room = make_room(1); !room) return room.error();
    if (Status room = make_room_to_move(); !room) return room;
    if (extents[id].owner != nullptr) empty_and_release({id, mode});
  }
  if (const Result<bool> room = make_room(0); !room) return room.error();
  core_.journal.move();
  // The second frees the extents that the journal has left.
  const Status flushed = flush();
  return flushed ? flush() : flushed;
}

Result<bool> Compactor::vacate() {
  const log::ExtentTable& extents = core_.volume.extents;
  for (const Mode mode : {Mode::clean, Mode::clean, Mode::clean, Mode::force, Mode::force}) {
    if (Status vacated = vacate_once(mode); !vacated) return vacated.error();
    std::uint32_t i = extents.limit();
    while (i < extents.count() && !extents[log::ExtentId{i}].in_use()) ++i;
    if (i == extents.count()) return true;
  }
  return false;
}

bool Compactor::has_expired_pins() const {
  const std::uint64_t expiry = core_.next_pin_expiry;
  return expiry != log::never && core_.clock.has_passed(expiry);
}

void Compactor::sweep() {
  const std::uint64_t expiry = core_.next_pin_expiry.exchange(log::never);
  util::or_undo([&] { Victims(core_).sweep_all(); },
                [&] { util::lower_to(core_.next_pin_expiry, expiry); });
  const log::ExtentTable& extents = core_.volume.extents;
  for (std::uint32_t i = 0; i < extents.count(); ++i) {
    const log::Extent& extent = extents[log::ExtentId{i}];
    if (extent.owner != nullptr && extent.header.log == store::guarded_level)
      util::lower_to(core_.next_pin_expiry, extent.sweep_due.load());
  }
}

void Compactor::trim(store::DirectoryState& directory, std::uint64_t room) {
  std::int64_t target = 0;
  {
    const store::Locked locked(directory);
    const std::uint64_t maximum = directory.settings.max_capacity.value_or(log::never);
    if (room > maximum || static_cast<std::uint64_t>(directory.holdings.bytes) <= maximum - room)
      return;
    // Finding its records takes reading summaries, so it makes room for more than this once.
    target = static_cast<std::int64_t>(std::min(maximum - room, maximum - maximum / 8));
  }
  const log::ExtentTable& extents = core_.volume.extents;
  std::map<format::Generation, log::ExtentId> oldest_first;
  for (std::uint32_t i = 0; i < extents.count(); ++i) {
    const log::Extent& extent = extents[log::ExtentId{i}];
    if (extent.owner == &core_.pool &&
        (extent.directories & log::directory_bit(directory.id)) != 0) {
      oldest_first[extent.header.generation] = log::ExtentId{i};
    }
  }
  for (const auto& [generation, id] : oldest_first) {
    if (Evacuation(core_, {id}).evict_directory(directory, target)) return;
  }
}

}  // namespace allot::compactor

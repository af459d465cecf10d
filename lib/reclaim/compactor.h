// Empties extents and hands them to the checkpointer, and so moves space between shares. No call
// empties more than one, unless the device fails, so that callers can take turns. For the
// reclaimer.
#pragma once

#include <allot/result.h>

#include <atomic>
#include <cstdint>
#include <deque>

#include "log/checkpointer.h"
#include "reclaim/victims.h"

namespace allot::store {

class Compactor : EvacuationParts {
 public:
  Compactor(const EvacuationParts& parts, Victims& victims, log::Checkpointer& checkpointer)
      : EvacuationParts(parts), victims_(victims), checkpointer_(checkpointer) {}

  /// For any thread: how often it has given up after laps that freed nothing.
  [[nodiscard]] std::uint64_t stalls() const { return stalls_; }

  // Each returns false if there is nothing that it could do.

  /// Works towards one more extent. If a put waits for it, minimums that do not fit give way, and
  /// so do objects that the policy would keep re-appending.
  Result<bool> free_space(bool is_awaited);
  Result<bool> free_records();
  /// Cleans an extent, so that the journal need no longer name its dead records.
  Result<bool> free_dead_records();
  /// One extent that is at least half dead, though others are free.
  Result<bool> free_half_dead();
  /// Cleans an extent that lies where the journal belongs.
  Result<bool> free_for_journal();
  /// For a directory that is at its maximum, and has this share to itself.
  Result<bool> free_in(Share& share, bool dooming_helps);
  /// For an extent beyond the fence.
  Result<bool> vacate(Victim victim);

  /// Gives up hope for the extents that have lingered while a lead was used up, or for `all`.
  void end_lingering(bool all);

  /// Empties and retires the extents in which the device has failed.
  void evacuate_suspects();

 private:
  Status make_room_to_move();
  /// The victim was chosen from `among` extents.
  Result<bool> work_on(std::optional<Victim> victim, bool is_awaited, std::uint32_t among);
  void warn_of_eviction() const;
  Evacuated evacuate(Victim victim);
  void start_afresh();
  bool empty_and_release(Victim victim);
  log::ExtentTable& extents_ = volume_.extents;
  Victims& victims_;
  log::Checkpointer& checkpointer_;
  /// Oldest first, each with how many extents had been taken by then.
  std::deque<std::pair<log::ExtentId, std::uint64_t>> lingering_;
  /// How many extents in a row have given up next to nothing.
  std::uint32_t fruitless_ = 0;
  /// What they have given up together. A cut record makes one look better and the next worse.
  std::int64_t gain_ = 0;
  std::atomic<std::uint64_t> stalls_{0};
};

}  // namespace allot::store

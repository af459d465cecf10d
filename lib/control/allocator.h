// Divides an open store: ends epochs, says which directories own extents, and gives each share its
// capacity and policy. The compactor then does the moving. Thread-safe.
//
// Invariant: the shares' capacities add up to the usable space, unless maximums leave some over.
#pragma once

#include <allot/stats.h>

#include <atomic>
#include <chrono>
#include <deque>
#include <optional>
#include <vector>

#include "control/controlled_directory.h"
#include "control/share_control.h"
#include "reclaim/reclaimer.h"
#include "util/mutex.h"

namespace allot::store {

enum class Detail { totals, directories };

struct AllocatorParts {
  Objects& objects_;
  ShareTable& shares_;
  DirectoryTable& directories_;
  const log::ExtentTable& extents_;
  const Totals& totals_;
  const Clock& clock_;
  Space& space_;
  Reclaimer& reclaimer_;
};

class Allocator : AllocatorParts {
 public:
  Allocator(const AllocatorParts& parts, ControlSettings common)
      : AllocatorParts(parts), common_(std::move(common)) {}

  /// Before recovery hands out the extents.
  void restore(const std::optional<SavedAllocation>& saved);
  /// For an extent whose header names that owner, and that the pool has not had from it since.
  Share& share_to_adopt(format::DirectoryId owner_id);
  /// After recovery.
  void start();

  [[nodiscard]] bool epoch_is_due() const {
    return clock_.ticks() >= last_tick_.load(std::memory_order_relaxed) || work_is_done();
  }
  void end_epoch_if_due();
  /// For a writer. A few large puts could pass a whole epoch while the controller's thread wakes
  /// up.
  void keep_up_with_puts() {
    if (work_is_done() && is_quick_ && !space_.is_roomy()) end_epoch_if_due();
  }

  Status configure(ControlledDirectory& directory, const DirectorySettings& settings);
  Status drop(ControlledDirectory& directory);
  /// After the usable space has changed.
  void follow_space();

  /// None if nothing was decided since the store was opened.
  std::optional<SavedAllocation> save();
  Allocation report();
  /// The pool's first.
  std::vector<OwnedExtents> owned_extents();
  /// Fills in the epoch, goal, decay, and all that is counted by directory.
  void describe(Stats& stats, Detail detail);
  DirectoryStats describe(ControlledDirectory& directory);

 private:
  [[nodiscard]] bool work_is_done() const {
    return clock_.work() >= last_work_.load(std::memory_order_relaxed) &&
           clock_.ticks() >= earliest_end_;
  }
  ShareControl& control_of(const Share& share) ALLOT_REQUIRES(mutex_);
  /// Moves it out of the pool, or into it. Once the store is open, only within reshuffle().
  void change_owner(ControlledDirectory& directory) ALLOT_REQUIRES(mutex_);
  void reshuffle(std::span<ControlledDirectory* const> changing) ALLOT_REQUIRES(mutex_);
  [[nodiscard]] bool has_room_for_owner() const ALLOT_REQUIRES(mutex_);
  void refit() ALLOT_REQUIRES(mutex_);
  [[nodiscard]] double fair_share() const ALLOT_REQUIRES(mutex_);

  DirectoryStats describe(ControlledDirectory& directory, double pools_gain) ALLOT_REQUIRES(mutex_);

  void count_epoch(ControlledDirectory& directory) ALLOT_REQUIRES(mutex_);
  StoreEpoch sum_up_epoch(const ControlledDirectories& directories) ALLOT_REQUIRES(mutex_);
  void learn(const StoreEpoch& store) ALLOT_REQUIRES(mutex_);
  void move_capacity() ALLOT_REQUIRES(mutex_);
  void choose_policies(double write_price) ALLOT_REQUIRES(mutex_);
  [[nodiscard]] double write_price(double laps) ALLOT_REQUIRES(mutex_);
  [[nodiscard]] SharesAtEpoch present_shares() const ALLOT_REQUIRES(mutex_);
  void record_history() ALLOT_REQUIRES(mutex_);
  void schedule(std::chrono::duration<double> cost) ALLOT_REQUIRES(mutex_);

  /// Where this epoch ends, in ticks and in work, and the tick before which it does not.
  std::atomic<std::uint64_t> last_tick_{log::never}, last_work_{log::never}, earliest_end_{0};
  /// The last epoch took so little to end that a put may do it.
  std::atomic<bool> is_quick_{false};

  util::Mutex mutex_;
  ControlSettings common_;
  /// In the order of ShareTable::in_use().
  std::vector<ShareControl> controls_ ALLOT_GUARDED_BY(mutex_);
  bool changed_ ALLOT_GUARDED_BY(mutex_) = false;
  std::uint64_t epoch_ ALLOT_GUARDED_BY(mutex_) = 0;
  std::uint64_t requests_ ALLOT_GUARDED_BY(mutex_) = 0;
  /// Of ControlSettings::policies, the one that does best over all shares.
  std::size_t favourite_ ALLOT_GUARDED_BY(mutex_) = 0;
  /// Of all shares, past ones too.
  std::uint64_t fallbacks_ ALLOT_GUARDED_BY(mutex_) = 0;
  struct Start {
    std::uint64_t ticks = 0;
    double seconds = 0;
    std::chrono::steady_clock::time_point at;
  } epoch_start_ ALLOT_GUARDED_BY(mutex_);
  /// Decayed sums of ticks, and of bytes offered in shares of the store.
  double lately_ticks_ ALLOT_GUARDED_BY(mutex_) = 0;
  double lately_laps_ ALLOT_GUARDED_BY(mutex_) = 0;
  double seconds_per_tick_ ALLOT_GUARDED_BY(mutex_) = 0;
  std::deque<Move> moves_ ALLOT_GUARDED_BY(mutex_);
  std::vector<SharesAtEpoch> history_ ALLOT_GUARDED_BY(mutex_);
};

}  // namespace allot::store

// Runs the allocator on an open store: ends epochs, and gives each share its capacity and policy.
// The compactor then does the moving. Thread-safe.
#pragma once

#include <allot/stats.h>

#include <atomic>
#include <chrono>
#include <deque>
#include <optional>
#include <vector>

#include "allocator/decay.h"
#include "control/lodgers.h"
#include "control/saved_state.h"
#include "control/seat.h"
#include "reclaim/reclaimer.h"
#include "util/mutex.h"

namespace allot::store {

enum class Detail { totals, directories };

class Allocator {
 public:
  /// `is_live` if the store has threads of its own.
  Allocator(Objects& objects, ShareTable& shares, DirectoryTable& directories, const Totals& totals,
            const Clock& clock, Space& space, Reclaimer& reclaimer, const Options& options,
            bool is_live)
      : objects_(objects),
        shares_(shares),
        directories_(directories),
        totals_(totals),
        clock_(clock),
        space_(space),
        reclaimer_(reclaimer),
        regime_{options.goal, options.policies, options.mode == OpenMode::read_only, is_live},
        decay_(options.decay),
        lodgers_(space, regime_, shares_) {}

  /// Before recovery hands out the extents.
  void restore(const std::optional<SavedAllocation>& saved);
  /// For an extent that the directory owned. Without saved shares, it gets one back if it can.
  Share& share_to_adopt(format::DirectoryId owner_id);
  /// After recovery.
  void start();

  [[nodiscard]] bool epoch_is_due() const {
    return clock_.ticks() >= next_epoch_.load(std::memory_order_relaxed);
  }
  void end_epoch_if_due();

  Status configure(ControlledDirectory& directory, const DirectorySettings& settings);
  Status drop(ControlledDirectory& directory);
  /// After the usable space has changed.
  void follow_space();

  /// None if nothing was decided since the store was opened.
  std::optional<SavedAllocation> save();
  Allocation report();
  /// Fills in the epoch, goal, decay, and all that is counted by directory.
  void describe(Stats& stats, Detail detail);
  DirectoryStats describe(ControlledDirectory& directory);

 private:
  Seat& seat_of(const Share& share) ALLOT_REQUIRES(mutex_);
  /// Once the store is open, these two must run within reshuffle().
  Seat& seat_directory(ControlledDirectory& directory) ALLOT_REQUIRES(mutex_);
  void unseat_directory(ControlledDirectory& directory) ALLOT_REQUIRES(mutex_);
  void reshuffle(const std::function<void()>& change);
  void refit() ALLOT_REQUIRES(mutex_);

  /// How the pool's capacity is put down to its directories.
  struct Division;
  Division divide_pool() ALLOT_REQUIRES(mutex_);
  DirectoryStats describe(ControlledDirectory& directory, const Division& pool)
      ALLOT_REQUIRES(mutex_);

  /// The pool's.
  [[nodiscard]] const allocator::Candidates& pool_candidates() ALLOT_REQUIRES(mutex_) {
    return seats_.front().gauge.table()->candidates();
  }
  /// Null unless exactly one directory is pooled.
  ControlledDirectory* lone_pooled_directory() ALLOT_REQUIRES(mutex_);

  RealEpoch count_activity(ControlledDirectory& directory) ALLOT_REQUIRES(mutex_);
  void learn(const ControlledDirectories& directories) ALLOT_REQUIRES(mutex_);
  void reseat(const ControlledDirectories& directories, double price) ALLOT_REQUIRES(mutex_);
  bool would_do_better_alone(const Lodger& lodger, const policy::Policy* pools, double price)
      ALLOT_REQUIRES(mutex_);
  /// The candidate that should replace that of `standing`, or else that one.
  std::size_t best_policy(const Gauge& gauge, const Standing& standing, double price, double margin)
      ALLOT_REQUIRES(mutex_);
  void decide(double price) ALLOT_REQUIRES(mutex_);
  void decide_within_pool(double price) ALLOT_REQUIRES(mutex_);
  void move_capacity(std::span<allocator::Claim> claims, const std::vector<std::string>& names)
      ALLOT_REQUIRES(mutex_);
  [[nodiscard]] double write_price(const ControlledDirectories& directories) ALLOT_REQUIRES(mutex_);
  void record_history(std::uint64_t requests) ALLOT_REQUIRES(mutex_);
  void schedule(std::size_t directories, std::chrono::duration<double> cost) ALLOT_REQUIRES(mutex_);

  Objects& objects_;
  ShareTable& shares_;
  DirectoryTable& directories_;
  const Totals& totals_;
  const Clock& clock_;
  Space& space_;
  Reclaimer& reclaimer_;
  std::atomic<std::uint64_t> next_epoch_{log::never};

  util::Mutex mutex_;
  Regime regime_;
  allocator::DecayChoice decay_ ALLOT_GUARDED_BY(mutex_);
  /// In the order of ShareTable::in_use().
  std::vector<Seat> seats_ ALLOT_GUARDED_BY(mutex_);
  Lodgers lodgers_ ALLOT_GUARDED_BY(mutex_);
  bool pool_was_empty_ ALLOT_GUARDED_BY(mutex_) = false;
  bool restored_ ALLOT_GUARDED_BY(mutex_) = false;
  bool changed_ ALLOT_GUARDED_BY(mutex_) = false;
  std::uint64_t epoch_ ALLOT_GUARDED_BY(mutex_) = 0;
  std::uint64_t requests_ ALLOT_GUARDED_BY(mutex_) = 0;
  std::uint64_t epoch_started_ticks_ ALLOT_GUARDED_BY(mutex_) = 0;
  double epoch_started_seconds_ ALLOT_GUARDED_BY(mutex_) = 0;
  std::chrono::steady_clock::time_point epoch_started_at_ ALLOT_GUARDED_BY(mutex_);
  double seconds_per_tick_ ALLOT_GUARDED_BY(mutex_) = 0;
  std::deque<Move> moves_ ALLOT_GUARDED_BY(mutex_);
  std::vector<SharesAtEpoch> history_ ALLOT_GUARDED_BY(mutex_);
};

}  // namespace allot::store

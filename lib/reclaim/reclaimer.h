// Keeps free extents ready for puts, as a pipeline of three stages that run side by side:
//
//   the compactor empties extents -> the checkpointer makes them free -> puts fill them
//
// and a writer takes full buffers to the device. A put only takes an extent, waits for one, or is
// declined. Without threads, each stage runs inside the call that wakes it, so a run is repeatable.
#pragma once

#include <allot/result.h>

#include <atomic>
#include <chrono>
#include <cstdint>

#include "log/checkpointer.h"
#include "reclaim/compactor.h"
#include "util/agent.h"

namespace allot::store {

struct ReclaimerParts {
  log::Volume& volume_;
  log::Checkpointer& checkpointer_;
  Compactor& compactor_;
  Sweeper& sweeper_;
  Space& space_;
  KeyIndex& index_;
  const Totals& totals_;
  const Clock& clock_;
};

/// Thread-safe.
class Reclaimer : ReclaimerParts {
 public:
  /// A put that waits for an extent, from its first failure to get one until it is done.
  class Waiter {
   public:
    explicit Waiter(Reclaimer& reclaimer) : count_(reclaimer.waiters_) { ++count_; }
    Waiter(Waiter&&) = delete;
    ~Waiter() { --count_; }

   private:
    std::atomic<std::uint32_t>& count_;
  };

  explicit Reclaimer(const ReclaimerParts& parts);

  /// Starts the threads of all stages. Neither may run beside another call.
  void start(std::chrono::milliseconds flush_interval);
  void stop();

  /// A put may open an extent only if more than so many are free. Those that wait come first.
  [[nodiscard]] std::uint32_t keep_free(bool has_waited) const;
  /// An error while the device takes no writes, so that buffers do not pile up.
  Status before_write() ALLOT_EXCLUDES(share_lock);
  /// False while the data file is sparse, and its file system is full.
  bool has_disk() ALLOT_EXCLUDES(share_lock) {
    if (volume_.backing.has_room([&] { return volume_.journal.reserve(); })) return true;
    agent_.wake();
    return false;
  }
  /// Wakes what is due, and holds the caller to the device's pace. Errors reach it through the
  /// next put or flush.
  void after_write(const log::Location& written) ALLOT_EXCLUDES(share_lock);
  /// Evicts until the index is within its limit and the RAM budget.
  void keep_to_ram() ALLOT_EXCLUDES(share_lock);
  void after_removal() ALLOT_EXCLUDES(share_lock);
  /// For the end of a call that ends a value: after this, no kill can bring one back. It waits for
  /// a flush only if the removal notes have had no room.
  Status secure_removals() ALLOT_EXCLUDES(share_lock);

  [[nodiscard]] bool has_lost_notes() const { return volume_.notes.has_lost_notes(); }

  /// For a Waiter. False if pins, leases and minimums leave no extent to be had.
  Result<bool> await_extent() ALLOT_EXCLUDES(share_lock);
  /// Until all that is purged, and every pin that has expired, is gone.
  void await_sweeps() ALLOT_EXCLUDES(share_lock);

  /// A checkpoint that works around bad extents.
  Status flush() ALLOT_EXCLUDES(share_lock);

  /// Runs `job` between two steps of the compactor.
  template <typename Job>
  auto run(Job job) ALLOT_EXCLUDES(share_lock) {
    auto result = agent_.run(job);
    pass_on();
    return result;
  }
  /// The same, for one that neither writes nor releases an extent.
  void run_quietly(auto job) ALLOT_EXCLUDES(share_lock) { agent_.run(job); }
  /// From within a job: one step towards the lead, with `more` extents on top. False if it is
  /// there, or cannot be reached.
  Result<bool> replenish(std::uint32_t more);

 private:
  /// Free, or on their way to being free.
  [[nodiscard]] std::uint32_t supply() const {
    return extents_.free_count() + extents_.releasing();
  }
  /// `expected` are counted as on their way to being free, too.
  [[nodiscard]] bool is_short(std::uint32_t more = 0, std::uint32_t expected = 0) const {
    return supply() + expected < space_.reserve() + space_.lead() + waiters_ + more;
  }
  [[nodiscard]] bool has_too_many_records() const;
  [[nodiscard]] bool has_too_many_dead_records() const;
  [[nodiscard]] bool is_due() const;
  Result<bool> step();
  Result<bool> free_space(bool is_awaited);
  void pass_on();
  void deal_with_suspects();
  log::ExtentTable& extents_ = volume_.extents;

  std::atomic<std::uint32_t> waiters_{0};
  /// The compactor found nothing to free when it last looked.
  std::atomic<bool> is_exhausted_{false};
  util::Agent writer_;
  util::Agent agent_;
};

}  // namespace allot::store

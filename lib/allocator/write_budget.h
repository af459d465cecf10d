// Keeps the bytes written in any 24 hours within a limit, and spends them where they win most.
//
// What was written in the last day is the hard limit. A bucket, which refills at the daily rate,
// spreads it over the day: the emptier either is, the more hits per byte a write must promise.
#pragma once

#include <atomic>
#include <cstdint>
#include <optional>
#include <vector>

#include "util/mutex.h"

namespace allot::allocator {

/// Thread-safe. Times are in seconds; a clock that jumps back earns nothing.
class WriteBudget {
 public:
  /// 0: no limit.
  explicit WriteBudget(std::uint64_t bytes_per_day);

  /// What was written while there was no limit does not count against a new one.
  void set(std::uint64_t bytes_per_day);
  [[nodiscard]] std::uint64_t bytes_per_day() const { return bytes_per_day_; }
  [[nodiscard]] bool limited() const { return bytes_per_day_.load(std::memory_order_relaxed) > 0; }

  /// `promise` is the hits per byte expected of the write, where an average new object has 1.
  /// Infinity asks only whether the bytes are there.
  bool allows(double bytes, double promise, double now);
  /// Every write is charged, also those that cannot be refused.
  void charge(double bytes);

  /// From 0, with plenty left, to 1.
  double pressure();

  struct State {
    double tokens = 0;
    double time = 0;
    /// By half hour, in a ring that covers a day and the half hour that has begun.
    std::vector<double> written{};
  };
  State state();
  void restore(const State& state);
  /// The state with some more bytes charged in advance, or none while the last one still covers
  /// all. Whoever records it ahead of the writes is never behind after a crash.
  std::optional<State> state_in_advance();

 private:
  void advance(double now) ALLOT_REQUIRES(mutex_);
  /// From 0 to 1, once `bytes` more are written.
  [[nodiscard]] double left_after(double bytes) const ALLOT_REQUIRES(mutex_);

  std::atomic<std::uint64_t> bytes_per_day_{0};
  util::Mutex mutex_;
  /// The last one that was not 0.
  double limit_ ALLOT_GUARDED_BY(mutex_) = 0;
  State state_ ALLOT_GUARDED_BY(mutex_);
  /// The sum of the ring.
  double written_ ALLOT_GUARDED_BY(mutex_) = 0;
  /// What is left of the last advance.
  double prepaid_ ALLOT_GUARDED_BY(mutex_) = 0;
};

}  // namespace allot::allocator

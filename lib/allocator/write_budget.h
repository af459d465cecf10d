// Keeps the bytes written in any 24 hours within a limit, and spends them where they win most.
//
// A bucket holds an hour's worth and refills at 23/24 of the daily rate, so no day can exceed the
// limit. The emptier it is, the more hits per byte a write must promise.
#pragma once

#include <mutex>

namespace allot::allocator {

/// Thread-safe. Times are in seconds; a clock that jumps back earns nothing.
class WriteBudget {
 public:
  /// 0: no limit.
  explicit WriteBudget(double bytes_per_day);

  [[nodiscard]] bool limited() const { return bytes_per_second_ > 0; }
  [[nodiscard]] double bytes_per_second() const { return bytes_per_second_; }

  /// `promise` is the hits per byte expected of the write, where an average new object has 1.
  /// Infinity asks only whether the bytes are there.
  bool allows(double bytes, double promise, double now);
  /// Every write is charged, also those that cannot be refused.
  void charge(double bytes);

  /// From 0, with a full bucket, to 1.
  double pressure();

  struct State {
    double tokens = 0;
    double time = 0;
  };
  State state();
  void restore(const State& state);

 private:
  double bytes_per_second_;
  double burst_;
  std::mutex mutex_;
  State state_;
};

}  // namespace allot::allocator

// The store's two times. Ticks count requests and puts, and drive policies and epochs, so that a
// replay is repeatable. Wall time serves expiry and the write budget.
#pragma once

#include <allot/options.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdint>
#include <functional>
#include <utility>

#include "policy/logs.h"

namespace allot::store {

class Clock {
 public:
  /// Callers add their ticks so many at a time, to keep off a shared cache line.
  static constexpr std::uint64_t step = 16;
  static constexpr std::uint64_t byte_step = 64 << 10;

  explicit Clock(std::function<Time()> wall) : wall_(std::move(wall)) {}

  [[nodiscard]] std::uint64_t ticks() const { return ticks_.load(std::memory_order_relaxed); }
  [[nodiscard]] policy::Tick now() const { return static_cast<policy::Tick>(ticks()); }
  void advance(std::uint64_t ticks) { ticks_.fetch_add(ticks, std::memory_order_relaxed); }
  /// `earlier` is how many events of this kind the caller has counted before this one.
  void tick(std::uint64_t earlier) {
    if (earlier % step == step / 2) advance(step);
  }
  /// As tick(), for a get or an opening.
  void tick_for_request(std::uint64_t earlier) {
    tick(earlier);
    if (earlier % step == step / 2) requests_.fetch_add(step, std::memory_order_relaxed);
  }
  /// For an offer of `bytes`, after `earlier` ones. Each byte counts `weight` times.
  void add_work(std::uint64_t earlier, std::uint64_t bytes, std::uint64_t weight) {
    const std::uint64_t steps = (earlier + bytes) / byte_step - earlier / byte_step;
    if (steps > 0) work_.fetch_add(steps * byte_step * weight, std::memory_order_relaxed);
  }
  /// These two count from the opening of the store.
  [[nodiscard]] std::uint64_t work() const { return work_.load(std::memory_order_relaxed); }

  [[nodiscard]] std::uint64_t requests() const { return requests_.load(std::memory_order_relaxed); }

  /// Since 1970.
  [[nodiscard]] std::uint64_t milliseconds() const {
    const Time time = wall_ ? wall_() : std::chrono::system_clock::now();
    const auto count =
        std::chrono::floor<std::chrono::milliseconds>(time.time_since_epoch()).count();
    return static_cast<std::uint64_t>(std::max<std::int64_t>(count, 0));
  }
  [[nodiscard]] double seconds() const { return static_cast<double>(milliseconds()) / 1000; }
  [[nodiscard]] double seconds_since(double earlier) const {
    return std::max(seconds() - earlier, 0.0);
  }
  [[nodiscard]] bool has_passed(std::uint64_t expiry) const {
    return expiry != 0 && expiry <= milliseconds();
  }

 private:
  std::function<Time()> wall_;
  alignas(64) std::atomic<std::uint64_t> ticks_{0};
  std::atomic<std::uint64_t> requests_{0};
  std::atomic<std::uint64_t> work_{0};
};

}  // namespace allot::store

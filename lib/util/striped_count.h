// A sum that many threads change, and that they can compare with a limit without sharing a cache
// line.
#pragma once

#include <array>
#include <atomic>
#include <cmath>
#include <cstdint>
#include <cstdlib>

#include "util/thread_stripe.h"

namespace allot::util {

/// Each stripe passes its changes on once they add up to `step`. Thread-safe.
template <std::int64_t step>
class StripedCount {
 public:
  void add(std::int64_t change) {
    std::atomic<std::int64_t>& own = stripes_[thread_stripe()].pending;
    if (std::abs(own.fetch_add(change, relaxed) + change) >= step)
      settled_.fetch_add(own.exchange(0, relaxed), relaxed);
  }

  /// Exact but for changes under way, and never below 0. It reads every stripe.
  [[nodiscard]] std::uint64_t sum() const {
    std::int64_t all = settled_.load(relaxed);
    for (const Stripe& stripe : stripes_) all += stripe.pending.load(relaxed);
    return all > 0 ? all : 0;
  }

  /// It reads the stripes only if the sum is near `limit`.
  [[nodiscard]] bool exceeds(double limit) const {
    const double over = static_cast<double>(settled_.load(relaxed)) - limit;
    return std::abs(over) > step * stripe_count ? over > 0 : static_cast<double>(sum()) > limit;
  }

 private:
  static constexpr auto relaxed = std::memory_order_relaxed;

  struct alignas(cache_line) Stripe {
    std::atomic<std::int64_t> pending{0};
  };

  alignas(cache_line) std::atomic<std::int64_t> settled_{0};
  std::array<Stripe, stripe_count> stripes_;
};

}  // namespace allot::util

// Spreads threads over copies of a counter, so that they do not fight over one cache line.
#pragma once

#include <atomic>
#include <cstddef>

namespace allot::util {

inline constexpr std::size_t cache_line = 64;
inline constexpr std::size_t stripe_count = 16;

inline std::size_t thread_stripe() {
  static std::atomic<std::size_t> threads{0};
  thread_local const std::size_t stripe = threads.fetch_add(1) % stripe_count;
  return stripe;
}

}  // namespace allot::util

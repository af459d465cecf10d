// What a call of a loader costs beside its bytes, as far as its calls so far tell.
#pragma once

#include <allot/limits.h>

#include <algorithm>
#include <chrono>
#include <cstdint>

namespace allot::store {

class LoaderCosts {
 public:
  void note(std::uint64_t bytes, std::chrono::milliseconds time) {
    // The clock may have ticked just once.
    const Call call{static_cast<double>(bytes), static_cast<double>(time.count() - 1)};
    if (smallest_.bytes == 0 || call.bytes < smallest_.bytes ||
        (call.bytes == smallest_.bytes && call.milliseconds < smallest_.milliseconds))
      smallest_ = call;
    if (call.bytes > largest_.bytes) largest_ = call;
  }

  /// How many bytes take as long as one more call does. 0 before the first.
  [[nodiscard]] double bytes_per_call() const {
    const double more_bytes = largest_.bytes - smallest_.bytes;
    const double more_time = largest_.milliseconds - smallest_.milliseconds;
    const bool is_slow = more_bytes >= smallest_.bytes && more_time * usual_rate > more_bytes;
    const double rate = is_slow && more_time > 0 ? more_bytes / more_time : usual_rate;
    return std::max(smallest_.milliseconds * rate - smallest_.bytes, 0.0);
  }

  /// Gaps are joined up to this size, so that a slow link is found out before much is wasted.
  [[nodiscard]] double largest_join() const { return std::max(16 * largest_.bytes, 1.0 * MiB); }

 private:
  /// In bytes a millisecond: about what one connection to an object store brings.
  static constexpr double usual_rate = 100'000;

  struct Call {
    double bytes = 0;
    double milliseconds = 0;
  };
  Call smallest_;
  Call largest_;
};

}  // namespace allot::store

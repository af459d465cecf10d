// Runs an operation again and again, on one or more threads, and times it.
#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <limits>
#include <string>
#include <vector>

#include "row.h"

namespace allot::bench {

inline constexpr unsigned max_threads = 2;

class Stopwatch {
 public:
  [[nodiscard]] double seconds() const {
    return std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count();
  }

 private:
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
};

/// What a thread keeps between its operations.
struct Caller {
  unsigned thread = 0;
  std::string scratch{};
};

/// The loop ends at whichever bound comes first.
struct Loop {
  unsigned threads = 1;
  std::uint64_t operations = std::numeric_limits<std::uint64_t>::max();
  double seconds = std::numeric_limits<double>::infinity();
  /// Runs after the threads have ended, within the time.
  std::function<void()> finish{};
};

/// Calls `operation` with the numbers from 0 up, dealt out to the threads in turn. The value is
/// operations per second.
Sample run_loop(const Loop& loop, const std::function<void(std::uint64_t, Caller&)>& operation);

/// `value`, with the percentiles of times in seconds.
Sample with_percentiles(double value, std::vector<double> times);

}  // namespace allot::bench

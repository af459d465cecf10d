// Lines on standard error.
#pragma once

#include <allot/options.h>

#include <chrono>
#include <cstddef>
#include <mutex>
#include <string_view>

namespace allot::edge {

/// Thread-safe. Past a few warnings or errors in a second, the rest are only counted, so that a
/// failing origin cannot fill the disk. Each kind has its own allowance: warnings hide no error.
class Log {
 public:
  void write(LogLevel level, std::string_view line);

 private:
  std::mutex mutex_;
  std::chrono::steady_clock::time_point second_start_;
  std::size_t warnings_ = 0;
  std::size_t errors_ = 0;
  std::size_t left_out_ = 0;
};

}  // namespace allot::edge

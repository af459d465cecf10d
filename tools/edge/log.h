// Lines on standard error.
#pragma once

#include <allot/options.h>

#include <chrono>
#include <cstddef>
#include <mutex>
#include <string_view>

namespace allot::edge {

/// Thread-safe. Past a few warnings and errors in a second, the rest are only counted, so that
/// a failing origin cannot fill the disk.
class Log {
 public:
  void write(LogLevel level, std::string_view line);

 private:
  std::mutex mutex_;
  std::chrono::steady_clock::time_point second_start_;
  std::size_t in_this_second_ = 0;
};

}  // namespace allot::edge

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
  /// Without memory for the line, it is counted as left out.
  void write(LogLevel level, std::string_view line) noexcept;
  /// In a catch block: writes that `job` failed, and why.
  void write_exception(std::string_view job) noexcept;

  /// Runs work whose exceptions have nobody else to go to. False if it threw.
  template <typename Work>
  bool guard(std::string_view job, const Work& work) noexcept {
    try {
      work();
      return true;
    } catch (...) {
      write_exception(job);
      return false;
    }
  }

 private:
  std::mutex mutex_;
  std::chrono::steady_clock::time_point second_start_;
  std::size_t warnings_ = 0;
  std::size_t errors_ = 0;
  std::size_t left_out_ = 0;
};

}  // namespace allot::edge

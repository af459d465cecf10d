#include "edge/log.h"

#include <array>
#include <cstdio>
#include <exception>
#include <iostream>
#include <string>

#include "common/text.h"

namespace allot::edge {

void Log::write(LogLevel level, std::string_view line) noexcept {
  constexpr std::size_t max_per_second = 30;
  const std::lock_guard lock(mutex_);
  const auto now = std::chrono::steady_clock::now();
  if (now - second_start_ >= std::chrono::seconds(1)) {
    if (left_out_ > 0) std::cerr << "allot-edge: " << left_out_ << " more lines were left out\n";
    second_start_ = now;
    warnings_ = errors_ = left_out_ = 0;
  }
  std::size_t& alike = level == LogLevel::error ? errors_ : warnings_;
  if (level != LogLevel::info && ++alike > max_per_second) {
    ++left_out_;
    return;
  }
  try {
    std::string text = "allot-edge: ";
    if (level != LogLevel::info) text += level == LogLevel::error ? "error: " : "warning: ";
    std::cerr << text + common::printable_message(line) + "\n";
  } catch (const std::bad_alloc&) {
    ++left_out_;
  }
}

void Log::write_exception(std::string_view job) noexcept {
  const char* why = "an unknown exception";
  try {
    throw;
  } catch (const std::exception& error) {
    why = error.what();
  } catch (...) {
  }
  std::array<char, 512> line{};
  (void)std::snprintf(line.data(), line.size(), "%.*s failed: %s", static_cast<int>(job.size()),
                      job.data(), why);
  write(LogLevel::error, line.data());
}

}  // namespace allot::edge

#include "edge/log.h"

#include <iostream>
#include <string>

#include "common/text.h"

namespace allot::edge {

void Log::write(LogLevel level, std::string_view line) {
  constexpr std::size_t max_per_second = 30;
  const std::lock_guard lock(mutex_);
  const auto now = std::chrono::steady_clock::now();
  if (now - second_start_ >= std::chrono::seconds(1)) {
    if (left_out_ > 0)
      std::cerr << "allot-edge: " + std::to_string(left_out_) + " more lines were left out\n";
    second_start_ = now;
    warnings_ = errors_ = left_out_ = 0;
  }
  std::size_t& alike = level == LogLevel::error ? errors_ : warnings_;
  if (level != LogLevel::info && ++alike > max_per_second) {
    ++left_out_;
    return;
  }
  std::string text = "allot-edge: ";
  if (level != LogLevel::info) text += level == LogLevel::error ? "error: " : "warning: ";
  std::cerr << text + common::printable_message(line) + "\n";
}

}  // namespace allot::edge

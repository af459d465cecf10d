// A progress bar on standard error. It shows only on a terminal, and only once work is slow.
#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>

namespace allot::cli {

class Progress {
 public:
  enum class Unit { bytes, items };

  /// Without a total it shows how much is done, and no bar.
  Progress(std::string label, Unit unit, std::optional<std::uint64_t> total);
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  /// Erases the bar.
  ~Progress();

  void add(std::uint64_t amount);

 private:
  using Clock = std::chrono::steady_clock;
  [[nodiscard]] std::string line(Clock::duration elapsed) const;

  std::string label_;
  Unit unit_;
  std::optional<std::uint64_t> total_;
  std::uint64_t done_ = 0;
  bool on_terminal_;
  bool drawn_ = false;
  Clock::time_point started_ = Clock::now();
  Clock::time_point updated_ = started_;
};

/// Makes room for a message.
void erase_progress_line();

}  // namespace allot::cli

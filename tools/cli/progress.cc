#include "cli/progress.h"

#include <fmt/format.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <iostream>
#include <utility>

#include "common/text.h"
#include "common/units.h"

namespace allot::cli {
namespace {

bool errors_go_to_terminal() {
  const char* kind = ::secure_getenv("TERM");
  return ::isatty(STDERR_FILENO) == 1 && (kind == nullptr || std::string_view(kind) != "dumb");
}

std::size_t terminal_width() {
  winsize size{};
  return ::ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0 ? size.ws_col : 80;
}

}  // namespace

Progress::Progress(std::string label, Unit unit, std::optional<std::uint64_t> total)
    : label_(std::move(label)), unit_(unit), total_(total), on_terminal_(errors_go_to_terminal()) {}

Progress::~Progress() {
  if (drawn_) erase_progress_line();
}

void Progress::add(std::uint64_t amount) {
  done_ += amount;
  if (!on_terminal_) return;
  const auto now = Clock::now();
  if (now - updated_ < std::chrono::milliseconds(200)) return;
  updated_ = now;
  drawn_ = true;
  // A line that wrapped could not be drawn over.
  std::cerr << '\r' + common::shorten(line(now - started_), terminal_width() - 1) + "\x1b[K";
}

std::string Progress::line(Clock::duration elapsed) const {
  const auto format = unit_ == Unit::bytes ? common::format_size : common::format_count;
  if (!total_ || done_ == 0 || done_ > *total_) return fmt::format("{} {}", label_, format(done_));
  constexpr double bar_width = 24;
  const double share = static_cast<double>(done_) / static_cast<double>(*total_);
  const auto filled = static_cast<std::size_t>(share * bar_width);
  const auto left = std::chrono::ceil<std::chrono::seconds>(std::chrono::duration<double>(elapsed) *
                                                            (1 / share - 1));
  return fmt::format("{} [{:-<{}}] {:3.0f}% of {}, {} left", label_, std::string(filled, '#'),
                     static_cast<int>(bar_width), 100 * share, format(*total_),
                     common::format_duration(std::max(left, std::chrono::seconds(1))));
}

void erase_progress_line() {
  if (errors_go_to_terminal()) std::cerr << "\r\x1b[K";
}

}  // namespace allot::cli

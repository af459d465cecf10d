// When a preload runs, and how fast.
#pragma once

#include <allot/limits.h>

#include <chrono>
#include <cstdint>
#include <optional>
#include <string_view>

namespace allot::edge {

/// A part of each day. It may run past midnight.
struct DailyWindow {
  std::chrono::minutes opens{};
  std::chrono::minutes closes{};

  /// "02:00-05:30".
  static std::optional<DailyWindow> parse(std::string_view text);
  [[nodiscard]] bool contains(std::chrono::minutes time_of_day) const;

  bool operator==(const DailyWindow&) const = default;
};

/// [preload]
struct PreloadSettings {
  bool at_start = false;
  std::optional<DailyWindow> window{};
  /// Bytes a second that clients draw from origins and peers.
  std::optional<std::uint64_t> traffic_below{};
  /// Between two runs while the window is open or the traffic is low.
  std::chrono::milliseconds interval = std::chrono::hours(1);
  bool per_byte = false;
  double share = 0.5;
  /// Bytes a second, for preloading and selection together.
  std::uint64_t rate = 10 * MiB;
};

class PreloadTriggers {
 public:
  using Clock = std::chrono::steady_clock;
  enum class Action { none, begin, halt };

  struct Conditions {
    Clock::time_point now;
    std::chrono::minutes time_of_day{};
    /// Compared with PreloadSettings::traffic_below. None until it has been measured.
    std::optional<double> traffic{};
    /// Whether the last run is still fetching.
    bool running = false;
  };

  /// Any one trigger begins a run. One begun at start-up runs to its end; any other is halted
  /// when no trigger holds any more, and begun again when one does.
  Action decide(const PreloadSettings& settings, const Conditions& conditions);

 private:
  bool started_ = false;
  bool may_halt_ = false;
  std::optional<Clock::time_point> began_;
};

/// Spaces out transfers so that they average a rate, with no credit for idle time.
class Pacer {
 public:
  using Clock = std::chrono::steady_clock;

  /// When whoever has just received `bytes` may go on.
  Clock::time_point charge(std::uint64_t bytes, std::uint64_t rate, Clock::time_point now);

 private:
  Clock::time_point paid_until_{};
};

}  // namespace allot::edge

#include "edge/control/settings/preload_rules.h"

#include <algorithm>
#include <utility>

#include "common/text.h"
#include "common/units.h"

namespace allot::edge {
namespace {

std::optional<std::chrono::minutes> parse_time_of_day(std::string_view text) {
  text = common::trim(text);
  const std::size_t colon = text.find(':');
  if (colon == std::string_view::npos || text.size() != colon + 3) return std::nullopt;
  const auto hours = common::parse_whole_number(text.substr(0, colon));
  const auto minutes = common::parse_whole_number(text.substr(colon + 1));
  if (!hours || !minutes || *hours > 24 || *minutes > (*hours == 24 ? 0 : 59)) return std::nullopt;
  return std::chrono::minutes(*hours * 60 + *minutes);
}

}  // namespace

std::optional<DailyWindow> DailyWindow::parse(std::string_view text) {
  const std::size_t dash = text.find('-');
  if (dash == std::string_view::npos) return std::nullopt;
  const auto opens = parse_time_of_day(text.substr(0, dash));
  const auto closes = parse_time_of_day(text.substr(dash + 1));
  if (!opens || !closes || *opens == *closes) return std::nullopt;
  return DailyWindow{*opens, *closes};
}

bool DailyWindow::contains(std::chrono::minutes time_of_day) const {
  const bool opened = time_of_day >= opens;
  const bool closed = time_of_day >= closes;
  return opens < closes ? opened && !closed : opened || !closed;
}

PreloadTriggers::Action PreloadTriggers::decide(const PreloadSettings& settings,
                                                const Conditions& conditions) {
  const bool starting = !std::exchange(started_, true) && settings.at_start;
  const bool in_window = settings.window && settings.window->contains(conditions.time_of_day);
  const bool quiet = settings.traffic_below && conditions.traffic &&
                     *conditions.traffic < static_cast<double>(*settings.traffic_below);
  if (conditions.running) {
    if (in_window || quiet || !may_halt_) return Action::none;
    began_.reset();
    return Action::halt;
  }
  const bool due = !began_ || conditions.now - *began_ >= settings.interval;
  if (!starting && !(due && (in_window || quiet))) return Action::none;
  began_ = conditions.now;
  may_halt_ = !starting;
  return Action::begin;
}

Pacer::Clock::time_point Pacer::charge(std::uint64_t bytes, std::uint64_t rate,
                                       Clock::time_point now) {
  const std::chrono::duration<double> cost(static_cast<double>(bytes) / static_cast<double>(rate));
  paid_until_ = std::max(paid_until_, now) + std::chrono::duration_cast<Clock::duration>(cost);
  return paid_until_;
}

}  // namespace allot::edge

#include "edge/control/accounts/traffic_meter.h"

#include <algorithm>

namespace allot::edge {

TrafficMeter::TrafficMeter(const Node& node)
    : thread_(node.logger(), [this, &node](const std::stop_token& /*stop*/) {
        const Sample sample{std::chrono::steady_clock::now(), node.traffic()};
        const std::lock_guard lock(mutex_);
        samples_.push_back(sample);
        if (samples_.size() > 11) samples_.pop_front();
        return std::chrono::seconds(1);
      }) {}

std::optional<TrafficMeter::Rates> TrafficMeter::rates() const {
  const std::lock_guard lock(mutex_);
  if (samples_.size() < 2) return std::nullopt;
  const std::chrono::duration<double> span = samples_.back().time - samples_.front().time;
  const auto rate = [&](std::uint64_t Traffic::*total) {
    return static_cast<double>(samples_.back().traffic.*total - samples_.front().traffic.*total) /
           span.count();
  };
  const double upstream =
      rate(&Traffic::origin_bytes) + rate(&Traffic::peer_bytes) - rate(&Traffic::background_bytes);
  return Rates{rate(&Traffic::requests), rate(&Traffic::sent_bytes), std::max(upstream, 0.0)};
}

}  // namespace allot::edge

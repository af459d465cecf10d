#pragma once

#include <chrono>
#include <deque>
#include <mutex>
#include <optional>

#include "edge/node.h"
#include "edge/periodic.h"

namespace allot::edge {

/// The node's traffic each second, averaged over the last ten.
class TrafficMeter {
 public:
  struct Rates {
    double requests = 0;
    double sent_bytes = 0;
    /// From origins and peers, because clients asked.
    double upstream_bytes = 0;
  };

  explicit TrafficMeter(const Node& node);
  /// None in the first second.
  [[nodiscard]] std::optional<Rates> rates() const;

 private:
  struct Sample {
    std::chrono::steady_clock::time_point time;
    Traffic traffic;
  };

  mutable std::mutex mutex_;
  std::deque<Sample> samples_;
  Periodic thread_;
};

}  // namespace allot::edge

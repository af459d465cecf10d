// Counts answers by status and by what the cache did, and how long they took.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>

#include "edge/hooks.h"
#include "util/metrics_text.h"

namespace allot::edge {

/// Thread-safe. Its series are a fixed few, whatever the traffic.
class ResponseMeter {
 public:
  void count(const Delivery& delivery);
  void write(util::MetricsText& out) const;

 private:
  static constexpr std::array upper_seconds{0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10.0, 60.0};
  using Count = std::atomic<std::uint64_t>;
  struct Row {
    /// From 1xx to 5xx.
    std::array<Count, 5> by_class{};
    /// The last is for all that took longer.
    std::array<Count, upper_seconds.size() + 1> by_duration{};
    Count microseconds = 0;
  };

  std::array<Row, outcome_names.size()> rows_;
};

}  // namespace allot::edge

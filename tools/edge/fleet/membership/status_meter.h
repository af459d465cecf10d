// Turns a node's counters into the status that it reports.
#pragma once

#include <cstdint>
#include <optional>

#include "edge/fleet/common/host.h"
#include "edge/node.h"

namespace allot::edge::fleet {

struct NodeCounters {
  Instant time{};
  Traffic traffic{};
  std::uint64_t lent_bytes = 0;
  /// Offered to the store.
  std::uint64_t put_bytes = 0;
  std::uint64_t store_capacity = 1;
  /// The share of the store's extents that failed and were retired.
  double retired = 0;
  std::uint64_t max_connections = 1;
  /// Bytes a second. Zero if unknown.
  std::uint64_t max_bandwidth = 0;
};

/// For one thread.
class StatusMeter {
 public:
  /// Health is the share of the store that is sound, times the recent share of requests that met
  /// no store error, times that of origin requests that were answered, counted at half weight: a
  /// failing origin is likely to fail every node, and what is held can still be served.
  const NodeStatus& update(const NodeCounters& counters);

 private:
  std::optional<NodeCounters> last_;
  NodeStatus status_;
  double store_errors_ = 0;
  double origin_failures_ = 0;
};

/// average = average x beta + latest x (1 - beta), where beta is 1/e once `memory` has elapsed.
void blend(double& average, double latest, std::chrono::duration<double> elapsed,
           std::chrono::duration<double> memory);

}  // namespace allot::edge::fleet

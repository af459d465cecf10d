// How the traffic of misses has fallen on the links.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "edge/control/admin/node_control.h"
#include "edge/fleet/common/member.h"
#include "edge/fleet/common/shared_settings.h"

namespace allot::edge::placement {

/// Summed over the members, each since it started.
struct LinkReport {
  /// From peers and origins.
  std::uint64_t miss_bytes = 0;
  /// A byte counts once for each link that it crosses.
  std::uint64_t link_bytes = 0;
  /// The one that carried the most. Empty if none carried any.
  std::string busiest_link;
  std::uint64_t busiest_link_bytes = 0;
  /// Jain's index: 1 if all links carry the same, 1/links if one carries everything.
  double balance = 1;
  fleet::LinkUses links;
};

LinkReport report_links(const fleet::View& view, const fleet::Topology& topology);

/// None without links.
std::vector<StatusTable> link_tables(const fleet::View& view, const fleet::Topology& topology);

}  // namespace allot::edge::placement

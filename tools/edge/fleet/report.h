// The fleet as one node sees it, for people and for programs.
#pragma once

#include <string>
#include <vector>

#include "edge/control/admin/node_control.h"
#include "edge/fleet/fleet.h"

namespace allot::edge::fleet {

std::vector<StatusTable> fleet_tables(const FleetStatus& status);
std::string fleet_json(const FleetStatus& status);

}  // namespace allot::edge::fleet

#pragma once

#include <string>

#include "edge/settings/section.h"
#include "edge/settings/settings.h"

namespace allot::edge {

/// Problems go to the section's document; the result is of use only if there are none.
Settings read_node_settings(const Section& file);

/// The keys that differ and that a reload cannot apply, with commas between them.
std::string changes_needing_restart(const Settings& running, const Settings& wanted);

}  // namespace allot::edge

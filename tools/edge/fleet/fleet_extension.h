#pragma once

#include <memory>

#include "edge/extension.h"

namespace allot::edge::fleet {

/// It does nothing without a [fleet] table. It must come after the extension with the NodeControl.
std::unique_ptr<Extension> make_fleet_extension();

}  // namespace allot::edge::fleet

#pragma once

#include <string>

#include "edge/fleet/common/member.h"

namespace allot::edge::fleet {

/// A whole HAProxy configuration that spreads URLs over the public members by consistent hashing.
std::string haproxy_configuration(const View& view, const Endpoint& bind);

}  // namespace allot::edge::fleet

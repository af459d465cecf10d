#pragma once

#include <chrono>
#include <cstdint>

#include "edge/http/connection.h"

namespace allot::edge {

/// After a 101: copies bytes both ways until both sides have closed, either fails, or neither has
/// sent any for `idle`. Returns how many went to the client.
Task<std::uint64_t> run_tunnel(Connection& client, Connection& origin,
                               std::chrono::milliseconds idle);

}  // namespace allot::edge

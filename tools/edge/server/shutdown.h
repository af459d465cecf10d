// How a process ends its time as the node.
#pragma once

#include <csignal>
#include <optional>

#include "edge/server/handover.h"
#include "edge/server/server.h"

namespace allot::edge {

/// Finishes open requests, for as long as the settings allow, and closes the store: first, if a
/// successor waits for it. It is needed after a start that failed, too.
Status shut_down(Server& server, std::optional<Handover>& handover, sigset_t signals);

}  // namespace allot::edge

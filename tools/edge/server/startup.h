// The steps by which a process becomes the node, perhaps in place of another.
#pragma once

#include <csignal>
#include <filesystem>

#include "edge/server/server.h"

namespace allot::edge {

/// Listens, with the sockets of systemd or of the process that has the store. Returns whether there
/// is such a process, which is then stopping.
Result<bool> take_listeners(Server& server);
/// False if this process is told to stop first.
bool await_predecessors_end(const std::filesystem::path& store, sigset_t signals);
Status start_with_store(Server& server, Log& log);

}  // namespace allot::edge

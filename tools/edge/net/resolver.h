// Finds a host's addresses, without blocking a loop.
#pragma once

#include <allot/result.h>

#include <string>
#include <vector>

#include "edge/net/address.h"
#include "edge/net/loop.h"
#include "edge/net/task.h"

namespace allot::edge {

/// It ends at the deadline, or when the loop aborts its waits, even if the system's resolver hangs.
Task<Result<std::vector<IpAddress>>> resolve(Loop& loop, const std::string& host,
                                             Deadline deadline);

}  // namespace allot::edge

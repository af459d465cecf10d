// Node::fetch.
#pragma once

#include "edge/cache/context.h"
#include "edge/net/task.h"
#include "edge/node.h"

namespace allot::edge {

Task<Result<Fetched>> fetch_in_background(Context& context, const Location& location,
                                          const FetchOptions& options);

}  // namespace allot::edge

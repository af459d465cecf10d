// Answers a client's request for an object.
#pragma once

#include "edge/cache/context.h"
#include "edge/server/exchange.h"

namespace allot::edge {

Task<> serve_object(Context& context, Exchange& exchange);

}  // namespace allot::edge

// Passes a request to an origin as the client made it, and the answer back, storing nothing.
#pragma once

#include <functional>
#include <optional>

#include "edge/cache/context.h"
#include "edge/server/exchange.h"

namespace allot::edge {

struct RelayedRequest {
  Context& context;
  const Settings& settings;
  const Location& location;
  Exchange& exchange;
  bool pass_host;
  /// Called as the answer's bytes go out.
  std::function<void()> on_progress;
};

/// Returns a response of the node's own for the caller to send, unless the origin's has gone out.
Task<std::optional<Response>> relay(const RelayedRequest& relayed);

/// For when no origin gave a usable answer.
Response gateway_error(const Error& error);

}  // namespace allot::edge

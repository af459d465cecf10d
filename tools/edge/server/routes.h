// The routes that extensions add.
#pragma once

#include <string_view>
#include <vector>

#include "edge/cache/context.h"
#include "edge/net/workers.h"
#include "edge/node.h"
#include "edge/server/exchange.h"

namespace allot::edge {

/// On the clients' listener, all below this is the node's own and never goes to an origin.
inline constexpr std::string_view reserved_prefix = "/_allot/";

/// Filled before the cache is open, and only read from then on.
class Routes {
 public:
  void add(Route route) { routes_.push_back(std::move(route)); }
  Task<> answer(Context& context, Listener listener, Exchange& exchange);
  /// Once the cache is closed, and each loop has seen that.
  void join() { workers_.join(); }

 private:
  /// Null, with the answer in `refusal`, if there is none.
  const Route* find(Listener listener, const Request& request, Response& refusal) const;
  Task<> stream(Context& context, Exchange& exchange, Response& response);

  std::vector<Route> routes_;
  Workers workers_;
};

/// A 401 that names the scheme.
Response unauthorized();

}  // namespace allot::edge

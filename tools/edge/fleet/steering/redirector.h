// Applies the rules of steering to requests, with what the peers say right now.
#pragma once

#include <mutex>
#include <optional>
#include <unordered_map>

#include "edge/fleet/peering/peering.h"
#include "edge/http/message.h"

namespace allot::edge::fleet {

/// Thread-safe.
class Redirector {
 public:
  Redirector(Host& host, Peering& peering) : host_(host), peering_(peering) {}

  /// A redirect or a refusal, or nothing if `self` should serve. It may ask peers.
  std::optional<Response> steer(const Member& self, const Request& request,
                                const Location& location, bool marked);

 private:
  bool responds(const Member& peer);

  Host& host_;
  Peering& peering_;
  std::mutex mutex_;
  std::unordered_map<NodeId, Instant> seen_well_;
};

}  // namespace allot::edge::fleet

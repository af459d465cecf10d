// Which node should serve a client.
#pragma once

#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "edge/fleet/common/member.h"
#include "edge/http/message.h"

namespace allot::edge::fleet {

/// From this load on, any other node is better.
inline constexpr double full_load = 0.9;
/// A smaller difference in load is not worth a redirect.
inline constexpr double load_margin = 0.25;

struct Visit {
  IpAddress client;
  ObjectId object{};
  /// The nodes that hold the object. Called only if that decides, as it may cost a message.
  std::function<std::vector<NodeId>()> holders;
  /// Whether a node is well right now. Called for the one that is about to be chosen.
  std::function<bool(const Member&)> responds;
};

[[nodiscard]] bool may_serve(const Member& member, const IpAddress& client);

/// Among the healthy members that may serve the client: one that is not full, then one whose
/// ranges cover the client, the operator's preference, a holder, the least load, and `self`.
/// Null if there is none.
MemberPtr best_node(const View& view, NodeId self, const Visit& visit);

/// The URL of the request at another node. It bears a mark, and a node redirects no request that
/// has one, so no client loops. `host` is restored from the mark, for rules that name a host.
std::string steered_url(const Member& node, std::string_view target, std::string_view host);
/// Undoes the marking. Returns whether there was a mark.
bool remove_steering_mark(Request& request);

}  // namespace allot::edge::fleet

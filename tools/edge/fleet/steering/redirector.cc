#include "edge/fleet/steering/redirector.h"

#include "edge/fleet/steering/steering.h"

namespace allot::edge::fleet {
namespace {

/// A dead node stays listed until its lease runs out, and for good while etcd is away. So a node
/// must have answered this recently to be sent a client.
constexpr std::chrono::milliseconds proof_of_life{250};

}  // namespace

std::optional<Response> Redirector::steer(const Member& self, const Request& request,
                                          const Location& location, bool marked) {
  const ObjectId object = object_id(location.directory, location.key);
  const auto holders = [&] {
    if (host_.find_fresh(location)) return std::vector{self.id};
    std::vector<NodeId> nodes;
    for (const MemberPtr& holder : peering_.holders(object)) nodes.push_back(holder->id);
    return nodes;
  };
  const Visit visit{request.client, object, holders,
                    [this](const Member& peer) { return responds(peer); }};
  const MemberPtr best = marked ? nullptr : best_node(*peering_.view(), self.id, visit);
  if (best && best->id != self.id) {
    Response redirect = text_response(307, "another node serves this better");
    redirect.headers.set("Location", steered_url(*best, location.target(), location.host()));
    redirect.headers.set("Cache-Control", "no-store");
    return redirect;
  }
  if (may_serve(self, request.client)) return std::nullopt;
  return text_response(403, "this node serves its own address ranges only");
}

bool Redirector::responds(const Member& peer) {
  const Instant now = host_.now();
  {
    const std::lock_guard lock(mutex_);
    std::erase_if(seen_well_, [&](const auto& seen) { return now - seen.second > proof_of_life; });
    if (seen_well_.contains(peer.id)) return true;
  }
  const auto answer = peering_.client().ask(peer, Ping());
  if (!answer || !answer->healthy) return false;
  const std::lock_guard lock(mutex_);
  seen_well_[peer.id] = now;
  return true;
}

}  // namespace allot::edge::fleet

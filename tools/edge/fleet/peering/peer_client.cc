#include "edge/fleet/peering/peer_client.h"

#include <utility>

namespace allot::edge::fleet {

std::optional<std::string> PeerClient::call(const Member& peer, std::string_view fields,
                                            const Cancelled& cancelled) {
  std::string request = secret_.seal(request_context, fields);
  const std::string signature = request.substr(0, Secret::signature_size);
  auto answer = host_.exchange(peer, std::move(request), timeout_, cancelled);
  if (!answer || !secret_.unseal(signature, *answer)) return std::nullopt;
  return std::move(answer->erase(0, Secret::signature_size));
}

void PeerClient::blame(NodeId peer) {
  ++failures_;
  const Instant now = host_.now();
  const std::lock_guard lock(mutex_);
  std::erase_if(suspect_until_, [&](const auto& entry) { return entry.second <= now; });
  suspect_until_[peer] = now + penalty;
}

bool PeerClient::suspects(NodeId peer) const {
  const std::lock_guard lock(mutex_);
  const auto found = suspect_until_.find(peer);
  return found != suspect_until_.end() && host_.now() < found->second;
}

}  // namespace allot::edge::fleet

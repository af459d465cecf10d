// Who is in the fleet, and what each node says of itself.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <string>
#include <unordered_map>
#include <vector>

#include "edge/fleet/common/rendezvous.h"
#include "edge/net/address.h"

namespace allot::edge::fleet {

/// One node's use of a link.
struct LinkUse {
  /// Moving averages.
  double transfers = 0;
  double bytes_per_second = 0;
  /// Since the node started.
  std::uint64_t bytes = 0;

  LinkUse& operator+=(const LinkUse& other);
};

/// By the link's name.
using LinkUses = std::map<std::string, LinkUse>;

/// Below this health a node is sent no clients and asked for no objects.
inline constexpr double min_health = 0.5;

struct NodeStatus {
  /// From 0 to 1.
  double health = 1;
  /// From 0 to 1: the share in use of its connections or its bandwidth, whichever is higher.
  double load = 0;
  std::uint64_t connections = 0;
  /// Bytes a second to clients and peers.
  double bandwidth = 0;
  /// How many times a day it would fill its store at the present rate.
  double turnover = 0;
  /// What its misses have fetched since it started.
  std::uint64_t origin_bytes = 0;
  std::uint64_t peer_bytes = 0;
  LinkUses links{};
};

struct Member {
  NodeId id = NodeId::none;
  std::string name{};
  /// Where peers and HAProxy reach it.
  std::string url{};
  /// Where clients are redirected to.
  std::string public_url{};
  std::string site{};
  std::vector<AddressRange> ranges{};
  /// It serves `ranges` only.
  bool captive = false;
  /// Higher is preferred.
  int preference = 0;
  NodeStatus status{};

  [[nodiscard]] bool healthy() const { return status.health >= min_health; }
  [[nodiscard]] HomeCandidate candidate() const { return HomeCandidate::of(id, name); }
  [[nodiscard]] bool covers(const IpAddress& client) const;
};

using MemberPtr = std::shared_ptr<const Member>;

/// The members at one moment. It never changes, so threads share it freely.
class View {
 public:
  explicit View(std::vector<MemberPtr> members = {});

  [[nodiscard]] const std::vector<MemberPtr>& members() const { return members_; }
  [[nodiscard]] const std::vector<HomeCandidate>& candidates() const { return candidates_; }
  /// Null if it is not a member.
  [[nodiscard]] MemberPtr find(NodeId id) const;

 private:
  std::vector<MemberPtr> members_;
  std::vector<HomeCandidate> candidates_;
  std::unordered_map<NodeId, std::size_t> places_;
};

using ViewPtr = std::shared_ptr<const View>;

}  // namespace allot::edge::fleet

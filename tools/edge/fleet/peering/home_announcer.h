// What this node holds, where each object's homes are, and what those have yet to be told.
#pragma once

#include <functional>
#include <map>
#include <unordered_map>
#include <vector>

#include "edge/fleet/common/messages.h"

namespace allot::edge::fleet {

/// For one thread at a time.
class HomeAnnouncer {
 public:
  void add(ObjectId object);
  void remove(ObjectId object);

  /// Moves the homes that a change of members moves, and no others. Under a new `self`,
  /// everything is announced again.
  void set_candidates(NodeId self, const std::vector<HomeCandidate>& candidates);

  /// Sends each reachable home its batches. What is not delivered is kept for next time.
  void announce(const std::function<bool(NodeId home)>& reachable,
                const std::function<bool(NodeId home, const Announce&)>& send);

 private:
  void tell(const Homes& homes, const Homes& except, ObjectId object, bool held);

  NodeId self_ = NodeId::none;
  std::vector<HomeCandidate> candidates_;
  std::unordered_map<ObjectId, Homes> held_;
  /// Per home, the latest word on each object: whether it is held.
  std::map<NodeId, std::unordered_map<ObjectId, bool>> untold_;
};

}  // namespace allot::edge::fleet

// Who holds the objects that this node is home or backup for. It is a hint: holders confirm.
#pragma once

#include <cstddef>
#include <mutex>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "edge/fleet/common/messages.h"

namespace allot::edge::fleet {

/// Thread-safe.
class HomeTable {
 public:
  /// The latest to announce an object are remembered.
  static constexpr std::size_t max_holders = 16;
  /// Further objects go unrecorded, and so come from the origin.
  static constexpr std::size_t max_objects = 32'000'000;

  void apply(const Announce& batch);
  [[nodiscard]] std::vector<NodeId> holders(ObjectId object) const;
  [[nodiscard]] std::size_t size() const;
  void clear();

  /// Forgets holders that were no members at the last sweep either. One sweep is not enough: a
  /// newcomer's batch can arrive before the news that it has joined.
  void sweep(const View& view);

 private:
  mutable std::mutex mutex_;
  std::unordered_map<ObjectId, std::vector<NodeId>> holders_;
  std::unordered_set<NodeId> announcers_;
  std::unordered_set<NodeId> strangers_;
};

}  // namespace allot::edge::fleet

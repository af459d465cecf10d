// Objects that this node has dropped on news that its peers may not have yet. Their next copy
// must come from the origin.
#pragma once

#include <mutex>
#include <unordered_set>
#include <utility>

#include "edge/fleet/common/rendezvous.h"

namespace allot::edge::fleet {

/// Thread-safe. It remembers at least the latest `generation_size`.
class RecentDrops {
 public:
  static constexpr std::size_t generation_size = 250'000;

  void add(ObjectId object) {
    const std::lock_guard lock(mutex_);
    if (young_.size() == generation_size) old_ = std::exchange(young_, {});
    young_.insert(object);
  }

  void remove(ObjectId object) {
    const std::lock_guard lock(mutex_);
    young_.erase(object);
    old_.erase(object);
  }

  [[nodiscard]] bool contains(ObjectId object) const {
    const std::lock_guard lock(mutex_);
    return young_.contains(object) || old_.contains(object);
  }

 private:
  mutable std::mutex mutex_;
  std::unordered_set<ObjectId> young_;
  std::unordered_set<ObjectId> old_;
};

}  // namespace allot::edge::fleet

#include "edge/fleet/peering/home_table.h"

#include <utility>

namespace allot::edge::fleet {

void HomeTable::apply(const Announce& batch) {
  const std::lock_guard lock(mutex_);
  announcers_.insert(batch.holder);
  for (const ObjectId object : batch.dropped) {
    const auto found = holders_.find(object);
    if (found == holders_.end()) continue;
    std::erase(found->second, batch.holder);
    if (found->second.empty()) holders_.erase(found);
  }
  for (const ObjectId object : batch.held) {
    if (holders_.size() >= max_objects && !holders_.contains(object)) continue;
    auto& nodes = holders_[object];
    std::erase(nodes, batch.holder);
    if (nodes.size() == max_holders) nodes.erase(nodes.begin());
    nodes.push_back(batch.holder);
  }
}

std::vector<NodeId> HomeTable::holders(ObjectId object) const {
  const std::lock_guard lock(mutex_);
  const auto found = holders_.find(object);
  return found == holders_.end() ? std::vector<NodeId>() : found->second;
}

std::size_t HomeTable::size() const {
  const std::lock_guard lock(mutex_);
  return holders_.size();
}

void HomeTable::clear() {
  const std::lock_guard lock(mutex_);
  holders_.clear();
}

void HomeTable::sweep(const View& view) {
  const std::lock_guard lock(mutex_);
  const auto earlier = std::exchange(strangers_, {});
  std::unordered_set<NodeId> gone;
  for (const NodeId node : announcers_) {
    if (!view.find(node)) (earlier.contains(node) ? gone : strangers_).insert(node);
  }
  if (gone.empty()) return;
  const auto is_gone = [&](NodeId node) { return gone.contains(node); };
  std::erase_if(announcers_, is_gone);
  for (auto entry = holders_.begin(); entry != holders_.end();) {
    std::erase_if(entry->second, is_gone);
    entry = entry->second.empty() ? holders_.erase(entry) : std::next(entry);
  }
}

}  // namespace allot::edge::fleet

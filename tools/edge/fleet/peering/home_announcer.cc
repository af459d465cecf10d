#include "edge/fleet/peering/home_announcer.h"

#include <unordered_set>
#include <utility>

namespace allot::edge::fleet {
namespace {

std::unordered_set<NodeId> nodes_of(const std::vector<HomeCandidate>& candidates) {
  std::unordered_set<NodeId> nodes;
  for (const HomeCandidate& candidate : candidates) nodes.insert(candidate.node);
  return nodes;
}

}  // namespace

void HomeAnnouncer::tell(const Homes& homes, const Homes& except, ObjectId object, bool held) {
  for (const HomeCandidate& home : homes) {
    const bool excepted = home.node == except[0].node || home.node == except[1].node;
    if (home.node != NodeId::none && !excepted) untold_[home.node][object] = held;
  }
}

void HomeAnnouncer::add(ObjectId object) {
  const auto [entry, added] = held_.try_emplace(object);
  if (!added) return;
  entry->second = choose_homes(object, candidates_);
  tell(entry->second, {}, object, true);
}

void HomeAnnouncer::remove(ObjectId object) {
  if (const auto entry = held_.extract(object)) tell(entry.mapped(), {}, object, false);
}

void HomeAnnouncer::set_candidates(NodeId self, const std::vector<HomeCandidate>& candidates) {
  const bool has_new_id = std::exchange(self_, self) != self;
  if (!has_new_id && candidates == candidates_) return;
  const auto former_candidates = std::exchange(candidates_, candidates);
  if (held_.empty() && untold_.empty()) return;

  const auto before = nodes_of(former_candidates);
  const auto after = nodes_of(candidates_);
  std::vector<HomeCandidate> joined = candidates_;
  std::erase_if(joined,
                [&](const HomeCandidate& candidate) { return before.contains(candidate.node); });
  const auto left = [&](const HomeCandidate& candidate) { return !after.contains(candidate.node); };
  for (auto& [object, homes] : held_) {
    const Homes old = homes;
    // While both homes stay, only a newcomer can beat them.
    homes = left(old[0]) || left(old[1]) ? choose_homes(object, candidates_)
                                         : choose_homes(object, joined, old);
    tell(old, homes, object, false);
    tell(homes, has_new_id ? Homes{} : old, object, true);
  }
  std::erase_if(untold_, [&](const auto& entry) { return !after.contains(entry.first); });
}

void HomeAnnouncer::announce(const std::function<bool(NodeId)>& reachable,
                             const std::function<bool(NodeId, const Announce&)>& send) {
  for (auto& [home, news] : untold_) {
    while (!news.empty() && reachable(home)) {
      Announce batch{.holder = self_};
      auto next = news.begin();
      for (std::size_t count = 0; next != news.end() && count < max_batch_entries; ++count) {
        (next->second ? batch.held : batch.dropped).push_back(next->first);
        ++next;
      }
      if (!send(home, batch)) break;
      news.erase(news.begin(), next);
    }
  }
  std::erase_if(untold_, [](const auto& entry) { return entry.second.empty(); });
}

}  // namespace allot::edge::fleet

#include "edge/fleet/peering/holdings.h"

#include <unordered_set>
#include <utility>

namespace allot::edge::fleet {
namespace {

std::unordered_set<NodeId> nodes_of(const std::vector<Seat>& seats) {
  std::unordered_set<NodeId> nodes;
  for (const Seat& seat : seats) nodes.insert(seat.node);
  return nodes;
}

}  // namespace

void Holdings::tell(const Homes& homes, const Homes& except, ObjectId object, bool held) {
  for (const Seat& home : homes) {
    const bool excepted = home.node == except[0].node || home.node == except[1].node;
    if (home.node != NodeId::none && !excepted) untold_[home.node][object] = held;
  }
}

void Holdings::add(ObjectId object) {
  const auto [entry, added] = held_.try_emplace(object);
  if (!added) return;
  entry->second = draw_homes(object, seats_);
  tell(entry->second, {}, object, true);
}

void Holdings::remove(ObjectId object) {
  if (const auto entry = held_.extract(object)) tell(entry.mapped(), {}, object, false);
}

void Holdings::reseat(NodeId self, const std::vector<Seat>& seats) {
  const bool reborn = std::exchange(self_, self) != self;
  if (!reborn && seats == seats_) return;
  const auto former_seats = std::exchange(seats_, seats);
  if (held_.empty() && untold_.empty()) return;

  const auto before = nodes_of(former_seats);
  const auto after = nodes_of(seats_);
  std::vector<Seat> joined = seats_;
  std::erase_if(joined, [&](const Seat& seat) { return before.contains(seat.node); });
  const auto left = [&](const Seat& seat) { return !after.contains(seat.node); };
  for (auto& [object, homes] : held_) {
    const Homes old = homes;
    // While both homes stay, only a newcomer can beat them.
    homes =
        left(old[0]) || left(old[1]) ? draw_homes(object, seats_) : draw_homes(object, joined, old);
    tell(old, homes, object, false);
    tell(homes, reborn ? Homes{} : old, object, true);
  }
  std::erase_if(untold_, [&](const auto& entry) { return !after.contains(entry.first); });
}

void Holdings::announce(const std::function<bool(NodeId)>& reachable,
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

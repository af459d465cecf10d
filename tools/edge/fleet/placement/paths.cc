#include "edge/fleet/placement/paths.h"

#include <algorithm>
#include <deque>
#include <limits>

namespace allot::edge::placement {

Paths::Paths(const std::vector<fleet::Link>& links, const std::string& own_site) {
  if (own_site.empty()) return;
  std::unordered_map<std::string, std::vector<std::size_t>> links_at;
  for (std::size_t link = 0; link < links.size(); ++link) {
    links_at[links[link].one_end].push_back(link);
    links_at[links[link].other_end].push_back(link);
  }
  steps_[own_site].width = std::numeric_limits<std::uint64_t>::max();
  for (std::deque<std::string> frontier{own_site}; !frontier.empty(); frontier.pop_front()) {
    const std::string& site = frontier.front();
    const Step& here = steps_[site];
    for (const std::size_t link : links_at[site]) {
      const auto& [one_end, other_end, capacity] = links[link];
      const Step step{site, link, here.hops + 1, std::min(here.width, capacity)};
      const auto [there, first] = steps_.try_emplace(one_end == site ? other_end : one_end, step);
      if (first) frontier.push_back(there->first);
      if (step.hops == there->second.hops && step.width > there->second.width) there->second = step;
    }
  }
}

std::optional<Path> Paths::from(const std::string& site) const {
  auto step = steps_.find(site);
  if (step == steps_.end()) return std::nullopt;
  Path path;
  for (; step->second.hops > 0; step = steps_.find(step->second.towards)) {
    path.push_back(step->second.link);
  }
  return path;
}

}  // namespace allot::edge::placement

// The links that lie between this node's site and every other.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include "edge/fleet/common/shared_settings.h"

namespace allot::edge::placement {

/// Places in the topology's list of links.
using Path = std::vector<std::size_t>;

/// Traffic is taken to follow the fewest links, and among such paths the widest.
class Paths {
 public:
  Paths() = default;
  Paths(const std::vector<fleet::Link>& links, const std::string& own_site);

  /// Empty for the node's own site. Nothing if no links lead there.
  [[nodiscard]] std::optional<Path> from(const std::string& site) const;

 private:
  struct Step {
    /// The neighbour that is nearer to the node, and the link to it.
    std::string towards;
    std::size_t link = 0;
    std::size_t hops = 0;
    std::uint64_t width = 0;
  };

  std::unordered_map<std::string, Step> steps_;
};

}  // namespace allot::edge::placement

#include "edge/fleet/peering/chooser.h"

#include <algorithm>
#include <cmath>

namespace allot::edge::fleet {

void Chooser::rank(std::vector<MemberPtr>& holders) const {
  // In tenths: status is a second old, and finer steps would send every node to the same peer.
  const auto spare = [](const MemberPtr& holder) {
    return std::round(10 * holder->status.health * (1 - holder->status.load));
  };
  std::stable_sort(holders.begin(), holders.end(),
                   [&](const MemberPtr& a, const MemberPtr& b) { return spare(a) > spare(b); });
}

}  // namespace allot::edge::fleet

// Which holder to fetch from. This one goes by health and load; placement/ has another.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "edge/fleet/common/host.h"
#include "edge/fleet/common/shared_settings.h"

namespace allot::edge::fleet {

/// Thread-safe. As a source, null stands for the origin.
class Chooser {
 public:
  virtual ~Chooser() = default;

  /// Puts the best first, and leaves equals in the order given.
  virtual void rank(std::vector<MemberPtr>& holders) const;
  /// What it would cost to fetch a byte again, if these are the object's other holders.
  [[nodiscard]] virtual std::optional<double> fetch_cost(
      const std::vector<MemberPtr>& /*holders*/) const {
    return std::nullopt;
  }

  /// Bytes have begun to flow from a source (+1), or have stopped (-1).
  virtual void count_transfers(const Member* /*source*/, int /*change*/) {}
  virtual void count_bytes(const Member* /*source*/, std::uint64_t /*bytes*/) {}
  /// Brings the moving averages up to date, and returns this node's use of each link.
  virtual LinkUses sample() { return {}; }
  virtual void learn(const Member& /*self*/, const View& /*view*/, const Topology& /*topology*/) {}
};

}  // namespace allot::edge::fleet

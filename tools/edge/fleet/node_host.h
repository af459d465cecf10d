// Peering's host in a real node: its store, its HTTP client and the system's clock.
#pragma once

#include <atomic>

#include "edge/fleet/common/host.h"
#include "edge/fleet/membership/replica.h"
#include "edge/fleet/membership/store_trust.h"
#include "edge/node.h"

namespace allot::edge::fleet {

class NodeHost final : public Host {
 public:
  NodeHost(Node& node, const Replica& replica, const StoreTrust& trust)
      : node_(node), replica_(replica), trust_(trust) {}

  void set_health(double health) { health_ = health; }
  void drain() { draining_ = true; }
  [[nodiscard]] bool draining() const { return draining_; }
  /// Zero while it drains, or may have missed a purge.
  [[nodiscard]] double health() const;

  [[nodiscard]] Instant now() const override { return Instant::clock::now(); }
  [[nodiscard]] bool healthy() const override { return health() >= min_health; }
  [[nodiscard]] Position applied() const override { return replica_.applied(); }
  [[nodiscard]] Position begun() const override { return replica_.begun(); }
  std::shared_ptr<const HeldCopy> find_fresh(const Location& location) override;
  Result<std::string> exchange(const Member& peer, std::string request,
                               std::chrono::milliseconds timeout,
                               const Cancelled& cancelled) override;

 private:
  Node& node_;
  const Replica& replica_;
  const StoreTrust& trust_;
  std::atomic<double> health_ = 1;
  std::atomic<bool> draining_ = false;
};

}  // namespace allot::edge::fleet

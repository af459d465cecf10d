// A node's life in a fleet: it owns the parts, and the threads that drive them.
#pragma once

#include <array>
#include <atomic>
#include <memory>
#include <optional>

#include "edge/fleet/fleet_settings.h"
#include "edge/fleet/membership/membership.h"
#include "edge/fleet/membership/status_meter.h"
#include "edge/fleet/node_host.h"
#include "edge/fleet/peering/held_objects.h"
#include "edge/fleet/peering/peering.h"
#include "edge/fleet/peering/recent_drops.h"
#include "edge/fleet/steering/redirector.h"

namespace allot::edge::fleet {

struct FleetStatus {
  Member self;
  ViewPtr view;
  SharedSettings shared;
  bool connected = false;
  bool caught_up = false;
  PeeringStats peering;
  /// See Membership::problem.
  std::string problem{};
};

/// Thread-safe. Where a function is named like one in hooks.h, it is that hook.
class Fleet {
 public:
  Fleet(Node& node, NodeControl& catalogue, const FleetSettings& settings);

  void start();
  void reload(const FleetSettings& settings);
  void drain();
  void stop();

  void on_stored(const Location& location);
  void on_dropped(const Location& location, bool by_client);
  /// Spreads a notice or purge that this node has applied.
  Status publish(std::string_view change);

  [[nodiscard]] bool trusts_store() const { return trust_.trusted(host_.now()); }
  [[nodiscard]] bool connected() const { return membership_.connected(); }
  [[nodiscard]] bool draining() const { return host_.draining(); }
  [[nodiscard]] bool has_sources() const { return peering_.view()->members().size() > 1; }
  std::unique_ptr<Transfer> open_transfer(const Wanted& wanted);
  [[nodiscard]] std::optional<double> fetch_cost(const Location& location) const;
  std::optional<std::string> respond(std::string_view request) { return peering_.respond(request); }

  [[nodiscard]] bool may_steer(const Request& request) const;
  std::optional<Response> steer(const Request& request, const Location& location, bool marked);

  [[nodiscard]] FleetStatus status() const;

 private:
  struct KnownCost {
    ObjectId object{};
    std::optional<double> cost;
  };

  [[nodiscard]] Member describe_self() const;
  Membership::Callbacks membership_callbacks();
  void log(LogLevel level, std::string_view line) const;

  /// On a thread that never waits for anything, so that only a frozen process misses one.
  void tick() { trust_.tick(host_.now()); }
  void measure();
  void announce();
  void follow_changes();
  void send_invalidations();
  void compare_with_peers();

  Node& node_;
  const Secret secret_;
  Etcd etcd_;
  const Keyspace keys_;
  ChangeLog changes_;
  Replica replica_;
  StoreTrust trust_;
  NodeHost host_;
  std::unique_ptr<Chooser> chooser_;
  Peering peering_;
  HeldObjects held_objects_;
  Redirector redirector_;
  RecentDrops recent_drops_;
  Membership membership_;

  Guarded<MemberPtr> identity_;
  Guarded<NodeStatus> status_;
  Guarded<SharedSettings> shared_;
  /// From the search for an object to its storing, a moment later.
  std::array<Guarded<KnownCost>, 1024> costs_;
  std::atomic<std::uint64_t> max_bandwidth_ = 0;
  std::atomic<int> peer_transfers_ = 0;
  std::atomic<bool> steering_ = false;
  std::atomic<bool> changes_due_ = true;
  std::atomic<bool> stopping_ = false;

  // Each is one thread's own.
  StatusMeter status_meter_;
  int origin_transfers_ = 0;
  bool has_listed_ = false;
  Instant next_tidying_;
  Instant next_save_;
  std::string problem_;

  Periodic ticker_;
  Periodic measurer_;
  Periodic announcer_;
  Periodic replicator_;
  Periodic invalidator_;
};

}  // namespace allot::edge::fleet

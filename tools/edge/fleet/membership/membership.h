// Keeps this node listed in etcd, and follows who else is. While etcd is away the last view stands.
#pragma once

#include <allot/options.h>

#include <atomic>
#include <functional>
#include <map>
#include <optional>

#include "edge/fleet/common/guarded.h"
#include "edge/fleet/common/host.h"
#include "edge/fleet/common/shared_settings.h"
#include "edge/fleet/membership/change_log.h"
#include "edge/periodic.h"

namespace allot::edge::fleet {

/// Thread-safe.
class Membership {
 public:
  /// All nodes together report about this often each second, however many they are.
  static constexpr int reports_per_second = 20;

  /// Called from its two threads.
  struct Callbacks {
    std::function<Member()> describe_self;
    /// Before the node is listed under a new id.
    std::function<void(NodeId)> on_new_id;
    std::function<void(ViewPtr)> on_view;
    std::function<void(const SharedSettings&)> on_settings;
    /// The log of changes may have grown.
    std::function<void()> on_changes;
    std::function<void(LogLevel, std::string_view)> log;
  };

  Membership(const Keyspace& keys, ChangeLog& changes, std::chrono::seconds lease,
             Callbacks callbacks);

  void start(Log& log);
  /// Gives up the lease, so that the others need not wait for it to run out. Then it calls
  /// `interrupt`, which must end the calls to etcd that are under way.
  void leave(const std::function<void()>& interrupt);

  /// Puts these in etcd, now and whenever it has none.
  void share(std::optional<SharedSettings> settings);
  /// Reports this node's status ahead of its turn.
  void report_now();
  /// Whether the node is listed and hears of changes.
  [[nodiscard]] bool connected() const { return listed_ && watching_; }
  /// Why the node is not listed. Empty if it is.
  [[nodiscard]] std::string problem() const { return problem_.get(); }
  [[nodiscard]] std::chrono::milliseconds beat() const { return lease_life_ / 5; }

 private:
  struct ListedMember {
    MemberPtr member;
    std::int64_t created = 0;
  };

  void heartbeat();
  Status renew_lease();
  Status report();
  [[nodiscard]] std::chrono::milliseconds report_interval() const;

  void follow();
  void take_in(const std::vector<EtcdEntry>& entries);
  void publish_view();

  const Keyspace& keys_;
  ChangeLog& changes_;
  const std::chrono::milliseconds lease_life_;
  const Callbacks callbacks_;

  std::atomic<NodeId> id_ = NodeId::none;
  std::atomic<bool> listed_ = false;
  std::atomic<bool> watching_ = false;
  std::atomic<bool> report_due_ = false;
  std::atomic<bool> settings_due_ = false;
  std::atomic<std::size_t> fleet_size_ = 0;
  Guarded<std::optional<SharedSettings>> shared_;
  Guarded<std::string> problem_;

  // The heartbeat's own.
  Lease lease_ = Lease::none;
  Instant reported_;

  // The follower's own.
  std::map<std::string, ListedMember> listings_;
  bool displaced_ = false;

  Periodic heartbeat_;
  Periodic follower_;
};

}  // namespace allot::edge::fleet

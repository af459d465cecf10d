// The fleet's keys in etcd. Each value is sealed to its key, so one that was written without the
// secret counts for nothing.
//
//   PREFIX/changes/OFFSET      a notice or purge (change_log.h)
//   PREFIX/state/head          where the log of changes ends
//   PREFIX/state/members/ID    a member and its status, for as long as its lease
//   PREFIX/state/settings      the shared settings
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "edge/fleet/common/member.h"
#include "edge/fleet/common/secret.h"
#include "edge/fleet/membership/etcd.h"

namespace allot::edge::fleet {

struct Keyspace {
  Etcd& etcd;
  const Secret& secret;
  std::string prefix;

  [[nodiscard]] std::string change(std::uint64_t offset) const;
  [[nodiscard]] std::string head() const { return prefix + "/state/head"; }
  [[nodiscard]] std::string member(NodeId id) const;
  [[nodiscard]] std::string settings() const { return prefix + "/state/settings"; }
  /// What every node watches.
  [[nodiscard]] KeyRange state() const { return {prefix + "/state/", prefix + "/state0"}; }

  [[nodiscard]] EtcdEntry seal(const std::string& key, std::string_view body) const;
  [[nodiscard]] std::optional<std::string_view> unseal(const EtcdEntry& entry) const;
};

}  // namespace allot::edge::fleet

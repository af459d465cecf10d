// [fleet] in the settings file.
#pragma once

#include <allot/limits.h>

#include <chrono>
#include <optional>
#include <string>
#include <vector>

#include "edge/fleet/common/member.h"
#include "edge/fleet/common/shared_settings.h"
#include "edge/fleet/membership/etcd.h"
#include "edge/settings/section.h"
#include "edge/settings/settings.h"

namespace allot::edge::fleet {

struct FleetSettings {
  /// What a reload cannot change.
  struct Joining {
    EtcdAccess etcd;
    std::string secret;
    std::string prefix = "/allot";
    std::chrono::seconds lease{5};
    std::uint64_t change_log_size = 64 * MiB;
    /// Empty: from the address that the node listens on.
    std::string name;
    std::string url;

    bool operator==(const Joining&) const = default;
  };

  Joining joining;
  /// Empty: `url`.
  std::string public_url;
  std::string site;
  std::vector<AddressRange> ranges;
  bool captive = false;
  int preference = 0;
  /// Bytes a second. Zero if unknown.
  std::uint64_t bandwidth = 0;
  std::optional<SharedSettings> shared;

  /// The node as the others see it, but for its id and status.
  [[nodiscard]] Member member(const Endpoint& listening) const;
};

/// Nothing without a [fleet] table. Problems are recorded in `table`.
std::optional<FleetSettings> read_fleet_settings(const Section& table, const Settings& settings);

}  // namespace allot::edge::fleet

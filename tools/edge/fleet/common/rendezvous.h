// Which nodes keep track of an object: the two that have the highest weights for it.
//
// Every node of a fleet must compute the same answer, whatever its release.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <string_view>

namespace allot::edge::fleet {

/// Drawn anew each time a node joins, so that nothing said to or by its former self counts.
enum class NodeId : std::uint64_t { none = 0 };

/// A collision costs a refusal and no more: transfers name the object in full.
enum class ObjectId : std::uint64_t {};

ObjectId object_id(std::string_view directory, std::string_view key);

/// A member as a possible home. Its seed follows from the name, so a restart moves no homes.
struct HomeCandidate {
  NodeId node = NodeId::none;
  std::uint64_t seed = 0;

  static HomeCandidate of(NodeId node, std::string_view name);
  [[nodiscard]] std::uint64_t weight(ObjectId object) const;
  bool operator==(const HomeCandidate&) const = default;
};

/// The home, then the backup. NodeId::none where the fleet is too small.
using Homes = std::array<HomeCandidate, 2>;

/// The homes among `candidates` and those `known` so far.
Homes choose_homes(ObjectId object, std::span<const HomeCandidate> candidates, Homes known = {});

}  // namespace allot::edge::fleet

#include "edge/fleet/common/rendezvous.h"

#include <xxhash.h>

namespace allot::edge::fleet {

ObjectId object_id(std::string_view directory, std::string_view key) {
  const auto seed = XXH3_64bits(directory.data(), directory.size());
  return ObjectId{XXH3_64bits_withSeed(key.data(), key.size(), seed)};
}

HomeCandidate HomeCandidate::of(NodeId node, std::string_view name) {
  return {node, XXH3_64bits(name.data(), name.size())};
}

std::uint64_t HomeCandidate::weight(ObjectId object) const {
  // SplitMix64's finaliser: one-to-one, so two candidates never tie.
  std::uint64_t mixed = seed ^ static_cast<std::uint64_t>(object);
  mixed = (mixed ^ (mixed >> 30)) * 0xbf58476d1ce4e5b9;
  mixed = (mixed ^ (mixed >> 27)) * 0x94d049bb133111eb;
  return mixed ^ (mixed >> 31);
}

Homes choose_homes(ObjectId object, std::span<const HomeCandidate> candidates, Homes known) {
  auto& [home, backup] = known;
  std::uint64_t bar = backup.node == NodeId::none ? 0 : backup.weight(object);
  for (const HomeCandidate& candidate : candidates) {
    const std::uint64_t weight = candidate.weight(object);
    if (weight < bar) continue;
    if (home.node == NodeId::none || weight > home.weight(object)) {
      backup = home;
      home = candidate;
    } else {
      backup = candidate;
    }
    bar = backup.node == NodeId::none ? 0 : backup.weight(object);
  }
  return known;
}

}  // namespace allot::edge::fleet

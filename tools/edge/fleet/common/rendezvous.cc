#include "edge/fleet/common/rendezvous.h"

#include <xxhash.h>

namespace allot::edge::fleet {

ObjectId object_id(std::string_view directory, std::string_view key) {
  const auto seed = XXH3_64bits(directory.data(), directory.size());
  return ObjectId{XXH3_64bits_withSeed(key.data(), key.size(), seed)};
}

Seat Seat::of(NodeId node, std::string_view name) {
  return {node, XXH3_64bits(name.data(), name.size())};
}

std::uint64_t Seat::weight(ObjectId object) const {
  // SplitMix64's finaliser: one-to-one, so two seats never tie.
  std::uint64_t mixed = seed ^ static_cast<std::uint64_t>(object);
  mixed = (mixed ^ (mixed >> 30)) * 0xbf58476d1ce4e5b9;
  mixed = (mixed ^ (mixed >> 27)) * 0x94d049bb133111eb;
  return mixed ^ (mixed >> 31);
}

Homes draw_homes(ObjectId object, std::span<const Seat> seats, Homes known) {
  auto& [home, backup] = known;
  std::uint64_t bar = backup.node == NodeId::none ? 0 : backup.weight(object);
  for (const Seat& seat : seats) {
    const std::uint64_t weight = seat.weight(object);
    if (weight < bar) continue;
    if (home.node == NodeId::none || weight > home.weight(object)) {
      backup = home;
      home = seat;
    } else {
      backup = seat;
    }
    bar = backup.node == NodeId::none ? 0 : backup.weight(object);
  }
  return known;
}

}  // namespace allot::edge::fleet

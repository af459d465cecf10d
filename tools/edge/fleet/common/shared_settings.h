// [fleet.shared]: what all nodes take from etcd.
#pragma once

#include <chrono>
#include <cstdint>
#include <string>
#include <vector>

namespace allot::edge::fleet {

struct Link {
  std::string one_end;
  std::string other_end;
  /// Bytes a second.
  std::uint64_t capacity = 0;

  /// The same whichever end comes first.
  [[nodiscard]] std::string name() const {
    return one_end < other_end ? one_end + "/" + other_end : other_end + "/" + one_end;
  }

  bool operator==(const Link&) const = default;
};

struct Topology {
  std::vector<Link> links{};
  /// The site through which the origins are reached. Empty: they lie beyond the links.
  std::string origin_site{};

  bool operator==(const Topology&) const = default;
};

struct SharedSettings {
  bool steer = false;
  /// For each call to a peer.
  std::chrono::milliseconds peer_timeout{1000};
  /// The most peers that one object comes from at once.
  int max_sources = 3;
  Topology topology{};
};

}  // namespace allot::edge::fleet

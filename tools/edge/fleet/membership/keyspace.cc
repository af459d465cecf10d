#include "edge/fleet/membership/keyspace.h"

#include <fmt/format.h>

namespace allot::edge::fleet {

std::string Keyspace::change(std::uint64_t offset) const {
  return fmt::format("{}/changes/{:016x}", prefix, offset);
}

std::string Keyspace::member(NodeId id) const {
  return fmt::format("{}/state/members/{:016x}", prefix, static_cast<std::uint64_t>(id));
}

EtcdEntry Keyspace::seal(const std::string& key, std::string_view body) const {
  return {key, secret.seal("etcd " + key, body)};
}

std::optional<std::string_view> Keyspace::unseal(const EtcdEntry& entry) const {
  return secret.unseal("etcd " + entry.key, entry.value);
}

}  // namespace allot::edge::fleet

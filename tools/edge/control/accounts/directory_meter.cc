#include "edge/control/accounts/directory_meter.h"

#include <allot/limits.h>

#include <thread>

namespace allot::edge {

void DirectoryMeter::count(const Delivery& delivery) {
  // Clients choose the names, and requests for nonsense must leave room for the real ones.
  constexpr std::size_t most_named_by_errors = 1000;
  if (delivery.location == nullptr) return;
  Shard& shard = shards_[std::hash<std::thread::id>{}(std::this_thread::get_id()) % shards_.size()];
  const std::lock_guard lock(shard.mutex);
  auto found = shard.served.find(delivery.location->directory);
  if (found == shard.served.end()) {
    if (shard.served.size() >=
        (delivery.status < 400 ? limits::max_directories : most_named_by_errors))
      return;
    found = shard.served.emplace(delivery.location->directory, report::Served()).first;
  }
  ++found->second.requests;
  if (delivery.is_hit()) ++found->second.hits;
}

report::ServedByName DirectoryMeter::read() const {
  report::ServedByName all;
  for (const Shard& shard : shards_) {
    const std::lock_guard lock(shard.mutex);
    for (const auto& [name, served] : shard.served) {
      all[name].requests += served.requests;
      all[name].hits += served.hits;
    }
  }
  return all;
}

}  // namespace allot::edge

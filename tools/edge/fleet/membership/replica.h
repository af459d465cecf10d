// This node's end of the log of changes: it publishes its own and applies everyone's, in order.
#pragma once

#include <atomic>
#include <filesystem>
#include <mutex>
#include <optional>
#include <thread>
#include <vector>

#include "edge/control/admin/node_control.h"
#include "edge/fleet/common/guarded.h"
#include "edge/fleet/membership/change_log.h"
#include "edge/node.h"

namespace allot::edge::fleet {

/// Thread-safe.
class Replica {
 public:
  /// While etcd is away, this many bytes of invalidated keys wait. Past that, the other nodes are
  /// told to empty their stores.
  static constexpr std::size_t max_waiting_bytes = 16 * MiB;

  /// Takes up from the position that save() left in the store's folder.
  Replica(Node& node, NodeControl& catalogue, ChangeLog& log);

  [[nodiscard]] Position applied() const { return bookmark_.get().value_or(Bookmark()).position; }
  [[nodiscard]] Position begun() const { return begun_.get(); }
  /// Whether the calling thread is applying a change from the log.
  [[nodiscard]] bool applying() const { return applier_ == std::this_thread::get_id(); }

  /// Spreads a change to the catalogue. On success no peer can hand this node what it dropped.
  Status publish(std::string_view change);
  /// Queues the key of an unsafe request. It does not block.
  void invalidate(const Location& location);
  /// Publishes what is queued. For one thread only.
  Status send_invalidations();

  Status catch_up();
  /// Makes the changes applied so far last, and then the position. For one thread only.
  Status save();

 private:
  Status apply(std::string_view change);
  Status empty_store(std::string_view reason);

  Node& node_;
  NodeControl& catalogue_;
  ChangeLog& log_;
  std::filesystem::path file_;
  Guarded<std::optional<Bookmark>> bookmark_;
  Guarded<Position> begun_;
  std::optional<Bookmark> saved_;
  std::mutex reading_;
  std::atomic<std::thread::id> applier_;

  std::mutex queueing_;
  std::vector<Location> waiting_;
  std::size_t waiting_bytes_ = 0;
  /// Encoded, and not yet in the log.
  std::vector<std::string> unsent_;
};

}  // namespace allot::edge::fleet

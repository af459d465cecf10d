// Carries out the planner's steps: from the origin to the store, and from there to the RAM tier.
#pragma once

#include <atomic>
#include <condition_variable>
#include <mutex>
#include <optional>
#include <thread>
#include <vector>

#include "edge/control/playlist/planner.h"
#include "edge/node.h"

namespace allot::edge {

/// Thread-safe. The calls are those of PlaylistPlanner.
class Prefetcher {
 public:
  Prefetcher(Node& node, const PlaylistSettings& settings) : node_(node), planner_(settings) {}
  ~Prefetcher();

  void configure(const PlaylistSettings& settings);
  Status post(const PlaylistPlanner::ListId& id, const std::vector<Location>& items,
              std::size_t current);
  [[nodiscard]] std::optional<PlaylistPlanner::ListProgress> view(
      const PlaylistPlanner::ListId& id) const;
  void sending(const IpAddress& client, const Location& location, std::uint64_t offset);
  bool observe(const Location& location, std::optional<std::uint64_t> version);

 private:
  struct Loaded {
    std::optional<ObjectInfo> held;
    std::uint64_t bytes = 0;
  };

  void work(const std::stop_token& stop);
  void take_step(std::unique_lock<std::mutex>& lock, Queue& queue, const std::stop_token& stop);
  void release(const PlaylistPlanner::ObjectRange& span);
  Loaded load(const PlaylistPlanner::Step& step, Queue& queue, const std::stop_token& stop);
  void plan_again();

  Node& node_;
  mutable std::mutex mutex_;
  std::condition_variable_any changed_;
  PlaylistPlanner planner_;
  /// Whether the planner may have a step that it did not have when last asked.
  bool worth_asking_ = false;
  /// Until the first list, serving pays nothing for playlists.
  std::atomic<bool> in_use_ = false;
  std::vector<std::jthread> threads_;
};

}  // namespace allot::edge

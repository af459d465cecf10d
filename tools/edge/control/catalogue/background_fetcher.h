// Brings objects into the store ahead of their requests, a few at a time.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <thread>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "edge/control/settings/preload_rules.h"
#include "edge/node.h"

namespace allot::edge {

/// Held by jobs until they end, so that whoever made it can wait for its last copy to go.
using WaitHandle = std::shared_ptr<const void>;

struct FetchJob {
  Location location;
  /// The requests that the object is known to get, for the policy.
  double popularity = 0;
  /// If set, the object is stored pinned, and then this confirms or ends the pin.
  std::function<bool(const Location&)> settle_pin{};
  WaitHandle wait_handle{};
  /// If it is held: revalidate it when stale, and move it away from eviction.
  bool refreshes = false;
};

/// Jobs wait in named backlogs, which take turns. Those of one begin in order; with a rate, the
/// last waits for the others, so that it is written last. What is held is not fetched again.
class BackgroundFetcher {
 public:
  /// Bytes a second.
  using Rate = std::function<std::uint64_t()>;

  struct Counts {
    std::uint64_t waiting = 0;
    std::uint64_t fetched = 0;
    std::uint64_t failed = 0;
  };

  /// Given a rate, it keeps to it and yields to clients. Without one it is in a hurry.
  explicit BackgroundFetcher(Node& node, Rate rate = {});
  ~BackgroundFetcher();

  /// Replaces what waits in the backlog. Objects under way, or refused of late, are left out.
  void assign(const std::string& backlog, std::vector<FetchJob> jobs);
  /// False, adding nothing, if the backlog is too long.
  bool append(const std::string& backlog, const std::vector<FetchJob>& jobs);
  /// Empties the backlog, and gives up its transfers.
  void halt(const std::string& backlog);
  void forget_refusals();
  /// The object has changed, so neither an earlier fetch nor one under way counts as a refusal.
  void reconsider(const Location& location);

  [[nodiscard]] bool busy(const std::string& backlog) const;
  [[nodiscard]] Counts counts() const;

 private:
  using Clock = std::chrono::steady_clock;
  struct Backlog {
    std::deque<FetchJob> waiting;
    unsigned running = 0;
    unsigned failures_in_a_row = 0;
    std::atomic<bool> halted = false;
  };
  using Backlogs = std::map<std::string, Backlog>;
  enum class Ending { skipped, fetched, refused, unreachable };

  void work(const std::stop_token& stop);
  Backlogs::iterator next_backlog();
  Ending run(const FetchJob& job, const Backlog& backlog, const std::stop_token& stop);
  void settle(Backlogs::iterator backlog, const FetchJob& job, Ending ending);
  void yield_to_clients(const std::stop_token& stop);
  void sleep_until(Clock::time_point time, const std::stop_token& stop);

  Node& node_;
  const Rate rate_;
  mutable std::mutex mutex_;
  std::condition_variable_any changed_;
  Backlogs backlogs_;
  std::string last_backlog_;
  Pacer pacer_;
  /// By a hash of the location: when to try it again.
  std::unordered_map<std::size_t, Clock::time_point> refused_;
  std::unordered_multiset<std::size_t> under_way_;
  /// Those under way whose object has changed meanwhile.
  std::unordered_set<std::size_t> overtaken_;
  Counts counts_;
  std::vector<std::jthread> threads_;
};

}  // namespace allot::edge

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

/// Held by errands until they end, so that whoever made it can wait for its last copy to go.
using Receipt = std::shared_ptr<const void>;

struct Errand {
  Location location;
  /// The requests that the object is known to get, for the policy.
  double popularity = 0;
  /// If set, the object is stored pinned, and then this confirms or ends the pin.
  std::function<bool(const Location&)> settle_pin{};
  Receipt receipt{};
  /// If it is held: revalidate it when stale, and move it away from eviction.
  bool refreshes = false;
};

/// Work waits in named lanes, which take turns. A lane's errands begin in order; with a rate, its
/// last one waits for the others, so that it is written last. What is held is not fetched again.
class Courier {
 public:
  /// Bytes a second.
  using Rate = std::function<std::uint64_t()>;

  struct Counts {
    std::uint64_t waiting = 0;
    std::uint64_t fetched = 0;
    std::uint64_t failed = 0;
  };

  /// Given a rate, it keeps to it and yields to clients. Without one it is in a hurry.
  explicit Courier(Node& node, Rate rate = {});
  ~Courier();

  /// Replaces what waits in the lane. Objects under way, or refused of late, are left out.
  void assign(const std::string& lane, std::vector<Errand> errands);
  /// False, adding nothing, if the lane is too long.
  bool append(const std::string& lane, const std::vector<Errand>& errands);
  /// Empties the lane, and gives up its transfers.
  void halt(const std::string& lane);
  void forget_refusals();
  /// The object has changed, so neither an earlier fetch nor one under way counts as a refusal.
  void reconsider(const Location& location);

  [[nodiscard]] bool busy(const std::string& lane) const;
  [[nodiscard]] Counts counts() const;

 private:
  using Clock = std::chrono::steady_clock;
  struct Lane {
    std::deque<Errand> waiting;
    unsigned running = 0;
    unsigned failures_in_a_row = 0;
    std::atomic<bool> halted = false;
  };
  using Lanes = std::map<std::string, Lane>;
  enum class Ending { skipped, fetched, refused, unreachable };

  void work(const std::stop_token& stop);
  Lanes::iterator next_lane();
  Ending run(const Errand& errand, const Lane& lane, const std::stop_token& stop);
  void settle(Lanes::iterator lane, const Errand& errand, Ending ending);
  void yield_to_clients(const std::stop_token& stop);
  void sleep_until(Clock::time_point time, const std::stop_token& stop);

  Node& node_;
  const Rate rate_;
  mutable std::mutex mutex_;
  std::condition_variable_any changed_;
  Lanes lanes_;
  std::string last_lane_;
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

// One node's part in finding and passing on copies: as seeker, as home and as holder.
#pragma once

#include <atomic>
#include <deque>
#include <memory>
#include <mutex>
#include <optional>
#include <random>
#include <unordered_set>
#include <utility>
#include <vector>

#include "edge/fleet/common/guarded.h"
#include "edge/fleet/peering/chooser.h"
#include "edge/fleet/peering/home_announcer.h"
#include "edge/fleet/peering/home_table.h"
#include "edge/fleet/peering/lender.h"
#include "edge/fleet/peering/peer_client.h"
#include "edge/hooks.h"

namespace allot::edge::fleet {

struct PeeringStats {
  std::uint64_t home_objects = 0;
  std::uint64_t loans = 0;
  std::uint64_t lent_bytes = 0;
  std::uint64_t failed_calls = 0;
  std::uint64_t refused_calls = 0;
};

/// Thread-safe, but for the two functions that say otherwise. It has no thread of its own.
class Peering {
 public:
  /// The most holders that one miss asks.
  static constexpr std::size_t max_tries = 4;

  struct Search {
    /// Null: ask the origin.
    std::unique_ptr<Transfer> transfer;
    std::optional<double> fetch_cost;
  };

  Peering(Host& host, const Secret& secret, Chooser& chooser, std::uint64_t seed);

  /// Call it before the others can learn of this id: what they told the former one is void.
  void become(NodeId self);
  void set_view(ViewPtr view) { view_.set(std::move(view)); }
  void configure(const SharedSettings& settings);

  [[nodiscard]] NodeId self() const { return self_; }
  [[nodiscard]] ViewPtr view() const { return view_.get(); }
  [[nodiscard]] PeerClient& client() { return client_; }
  [[nodiscard]] PeeringStats stats() const;

  /// Quick: it only queues the news.
  void note(ObjectId object, bool held);
  /// Sends the homes their batches. For one thread only.
  void announce();
  /// Forgets holders that were not members at the last call either. For the thread that announces.
  void tidy() { table_.sweep(*view()); }

  /// The other members that hold the object, as far as its home or else its backup knows.
  std::vector<MemberPtr> holders(ObjectId object);
  /// Gives up on finding a source after two timeouts, and a call then under way ends in a third.
  Search search(const Wanted& wanted);
  /// Answers a peer. Nothing unless the request is signed, well-formed and meant for this node.
  std::optional<std::string> respond(std::string_view request);

 private:
  std::optional<std::string> dispatch(Kind kind, WireReader& in);
  Borrow::Answer lend(const Borrow& request);

  Host& host_;
  const Secret& secret_;
  Chooser& chooser_;
  PeerClient client_;
  Lender lender_;
  HomeTable table_;
  std::atomic<NodeId> self_ = NodeId::none;
  std::atomic<int> max_sources_ = SharedSettings().max_sources;
  std::atomic<std::uint64_t> refused_calls_ = 0;
  Guarded<ViewPtr> view_{std::make_shared<View>()};

  std::mutex mutex_;
  std::vector<std::pair<ObjectId, bool>> news_;
  std::minstd_rand random_;

  HomeAnnouncer home_announcer_;
  std::pair<NodeId, ViewPtr> homes_chosen_for_;
};

}  // namespace allot::edge::fleet

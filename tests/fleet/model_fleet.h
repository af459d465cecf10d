// A fleet in one process: the real peering and placement code, on a model of stores and a network.
#pragma once

#include <array>
#include <atomic>
#include <functional>
#include <list>
#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <unordered_map>
#include <vector>

#include "edge/fleet/peering/peering.h"

namespace allot::edge::fleet {

class ModelFleet;

class ModelNode final : public Host {
 public:
  using MakeChooser = std::function<std::unique_ptr<Chooser>(Host&)>;

  ModelNode(ModelFleet& owner, Member identity, const std::string& key, const MakeChooser& make);

  /// Beyond the fleet's `capacity` it evicts the oldest.
  void hold(const std::string& key, std::string bytes, const std::string& validator = "v1",
            std::uint64_t held_end = ~std::uint64_t{0});
  /// As the store does it: nobody is told before report_evictions.
  void evict(const std::string& key);
  [[nodiscard]] bool holds(const std::string& key) const;
  void report_evictions();

  std::unique_ptr<Transfer> open(const std::string& key, Range range = {},
                                 const std::string& validator = "");

  [[nodiscard]] Instant now() const override;
  [[nodiscard]] bool healthy() const override { return member.healthy(); }
  [[nodiscard]] Position applied() const override { return position; }
  [[nodiscard]] Position begun() const override { return position; }
  std::shared_ptr<const HeldCopy> find_fresh(const Location& location) override;
  Result<std::string> exchange(const Member& peer, std::string request,
                               std::chrono::milliseconds timeout,
                               const Cancelled& cancelled) override;

  ModelFleet& fleet;
  Member member;
  Position position;
  /// Sees each answer of this node, and may change or delay it. False: the call times out.
  std::function<bool(Kind, std::string& answer, const Cancelled&)> interfere;
  const Secret secret;
  const std::unique_ptr<Chooser> chooser;
  Peering peering;

 private:
  mutable std::mutex mutex_;
  std::unordered_map<std::string, std::shared_ptr<const HeldCopy>> copies_;
  std::list<std::string> oldest_first_;
  std::vector<std::string> evicted_;
};

class ModelFleet {
 public:
  static constexpr const char* key = "the secret of the model fleet";

  explicit ModelFleet(int size = 0, ModelNode::MakeChooser make = {});

  /// The others hear of it at the next publish().
  ModelNode& add(const std::string& name, const std::string& site = "",
                 const std::string& secret = key);
  void remove(std::size_t index);
  /// Does etcd's job: every node learns the members and their status.
  void publish();
  void announce();

  ModelNode& operator[](std::size_t index) { return *nodes.at(index); }
  /// The home (0) or the backup (1) of a key.
  ModelNode& home_of(const std::string& object, std::size_t rank = 0);
  [[nodiscard]] std::uint64_t sent(Kind kind) const { return messages.at(std::size_t(kind)); }

  std::vector<std::unique_ptr<ModelNode>> nodes;
  std::unordered_map<NodeId, ModelNode*> by_id;
  std::size_t capacity = 1'000'000;
  Topology topology;
  std::atomic<Instant> clock{};
  std::array<std::atomic<std::uint64_t>, 8> messages{};
  /// Objects named in batches that crossed the network.
  std::atomic<std::uint64_t> announced = 0;

 private:
  ModelNode::MakeChooser make_chooser_;
  std::uint64_t last_id_ = 0;
};

/// Everything that a transfer yields, up to `length` bytes or its first error.
std::string drain(Transfer& transfer, std::uint64_t length);
std::string seeded_bytes(std::size_t size, unsigned seed = 1);

}  // namespace allot::edge::fleet

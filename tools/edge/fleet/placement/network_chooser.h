// Network-aware placement: fetch over the links with the most to spare, and tell the store which
// objects would be dear to fetch again.
#pragma once

#include <functional>
#include <mutex>
#include <vector>

#include "edge/fleet/peering/chooser.h"
#include "edge/fleet/placement/paths.h"

namespace allot::edge::placement {

/// Without links it chooses as its base class does.
class NetworkChooser : public fleet::Chooser {
 public:
  /// The time in which old samples lose all but 1/e of their say.
  static constexpr std::chrono::seconds transfer_memory{5};
  static constexpr std::chrono::seconds traffic_memory{60};

  explicit NetworkChooser(std::function<fleet::Instant()> clock);

  /// By the rate to expect of the path's slowest link, then by the path's cost. Holders that
  /// would be slower than the origin are left out.
  void rank(std::vector<fleet::MemberPtr>& holders) const override;
  /// The sum of the weights on the path from the best other source.
  [[nodiscard]] std::optional<double> fetch_cost(
      const std::vector<fleet::MemberPtr>& holders) const override;

  void count_transfers(const fleet::Member* source, int change) override;
  void count_bytes(const fleet::Member* source, std::uint64_t bytes) override;
  fleet::LinkUses sample() override;
  void learn(const fleet::Member& self, const fleet::View& view,
             const fleet::Topology& topology) override;

 private:
  struct LinkState {
    fleet::LinkUse own;
    fleet::LinkUse others;
    /// This node's, now and since the last sample.
    int transfers = 0;
    double transfer_seconds = 0;
    std::uint64_t new_bytes = 0;
    fleet::Instant counted;

    void count_until(fleet::Instant now);
  };

  /// What to expect of a source. As it stands, of one that no known links lead to.
  struct Estimate {
    double rate = 0;
    double cost = 1;

    [[nodiscard]] bool beats(const Estimate& other) const;
  };

  [[nodiscard]] std::optional<Path> path_from(const fleet::Member* source) const;
  [[nodiscard]] Estimate estimate(const fleet::Member* source) const;
  void weigh_links();

  std::function<fleet::Instant()> clock_;
  mutable std::mutex mutex_;
  fleet::Topology topology_;
  std::string site_;
  Paths paths_;
  /// Both in the order of the topology's links.
  std::vector<LinkState> links_;
  std::vector<double> weights_;
  std::unordered_map<std::string, std::size_t> link_named_;
  fleet::Instant sampled_;
};

}  // namespace allot::edge::placement

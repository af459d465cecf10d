#include "edge/fleet/placement/network_chooser.h"

#include <algorithm>
#include <limits>
#include <utility>

#include "edge/fleet/membership/status_meter.h"

namespace allot::edge::placement {
namespace {

using Seconds = std::chrono::duration<double>;

/// Bytes a second that every link is taken to carry, so that idle links weigh the same.
constexpr double background_traffic = 1;
/// A copy at the same site crosses no link, but fetching it is not free.
constexpr double least_cost = 0.01;

}  // namespace

void NetworkChooser::LinkState::count_until(fleet::Instant now) {
  transfer_seconds += transfers * Seconds(now - std::exchange(counted, now)).count();
}

bool NetworkChooser::Estimate::beats(const Estimate& other) const {
  return std::pair(rate, -cost) > std::pair(other.rate, -other.cost);
}

NetworkChooser::NetworkChooser(std::function<fleet::Instant()> clock)
    : clock_(std::move(clock)), sampled_(clock_()) {}

std::optional<Path> NetworkChooser::path_from(const fleet::Member* source) const {
  return paths_.from(source != nullptr ? source->site : topology_.origin_site);
}

NetworkChooser::Estimate NetworkChooser::estimate(const fleet::Member* source) const {
  const auto path = path_from(source);
  if (!path) return {};
  Estimate expected{std::numeric_limits<double>::infinity(), 0};
  for (const std::size_t link : *path) {
    const LinkState& state = links_[link];
    // The average lags, so a burst of this node's own counts at once.
    const double transfers =
        state.others.transfers + std::max<double>(state.own.transfers, state.transfers);
    const auto capacity = static_cast<double>(topology_.links[link].capacity);
    expected.rate = std::min(expected.rate, capacity / (transfers + 1));
    expected.cost += weights_[link];
  }
  return expected;
}

void NetworkChooser::rank(std::vector<fleet::MemberPtr>& holders) const {
  Chooser::rank(holders);
  const std::lock_guard lock(mutex_);
  if (links_.empty()) return;
  const double origin_rate = estimate(nullptr).rate;
  std::vector<std::pair<Estimate, fleet::MemberPtr>> ranked;
  for (fleet::MemberPtr& holder : std::exchange(holders, {})) {
    const Estimate expected = estimate(holder.get());
    if (expected.rate >= origin_rate) ranked.emplace_back(expected, std::move(holder));
  }
  std::stable_sort(ranked.begin(), ranked.end(),
                   [](const auto& a, const auto& b) { return a.first.beats(b.first); });
  for (auto& entry : ranked) holders.push_back(std::move(entry.second));
}

std::optional<double> NetworkChooser::fetch_cost(
    const std::vector<fleet::MemberPtr>& holders) const {
  const std::lock_guard lock(mutex_);
  if (links_.empty()) return std::nullopt;
  Estimate best = estimate(nullptr);
  for (const fleet::MemberPtr& holder : holders) {
    const Estimate expected = estimate(holder.get());
    if (expected.beats(best)) best = expected;
  }
  return std::max(best.cost, least_cost);
}

void NetworkChooser::count_transfers(const fleet::Member* source, int change) {
  const std::lock_guard lock(mutex_);
  for (const std::size_t link : path_from(source).value_or(Path())) {
    links_[link].count_until(clock_());
    // A transfer can outlive the topology under which it was counted.
    links_[link].transfers = std::max(links_[link].transfers + change, 0);
  }
}

void NetworkChooser::count_bytes(const fleet::Member* source, std::uint64_t bytes) {
  const std::lock_guard lock(mutex_);
  for (const std::size_t link : path_from(source).value_or(Path())) links_[link].new_bytes += bytes;
}

fleet::LinkUses NetworkChooser::sample() {
  const std::lock_guard lock(mutex_);
  const fleet::Instant now = clock_();
  const Seconds elapsed = std::max<Seconds>(now - std::exchange(sampled_, now), Seconds(1e-3));
  fleet::LinkUses uses;
  for (std::size_t link = 0; link < links_.size(); ++link) {
    LinkState& state = links_[link];
    state.count_until(now);
    const std::uint64_t bytes = std::exchange(state.new_bytes, 0);
    const double transfers = std::exchange(state.transfer_seconds, 0) / elapsed.count();
    fleet::blend(state.own.transfers, transfers, elapsed, transfer_memory);
    fleet::blend(state.own.bytes_per_second, static_cast<double>(bytes) / elapsed.count(), elapsed,
                 traffic_memory);
    state.own.bytes += bytes;
    if (state.own.bytes > 0 || transfers > 0) uses[topology_.links[link].name()] = state.own;
  }
  weigh_links();
  return uses;
}

void NetworkChooser::learn(const fleet::Member& self, const fleet::View& view,
                           const fleet::Topology& topology) {
  const std::lock_guard lock(mutex_);
  if (topology != topology_ || self.site != site_) {
    topology_ = topology;
    site_ = self.site;
    paths_ = Paths(topology.links, site_);
    links_.assign(topology.links.size(), {});
    link_named_.clear();
    for (const auto& link : topology.links) link_named_.emplace(link.name(), link_named_.size());
  }
  for (LinkState& state : links_) state.others = {};
  for (const fleet::MemberPtr& member : view.members()) {
    if (member->id == self.id) continue;
    for (const auto& [name, use] : member->status.links) {
      const auto link = link_named_.find(name);
      if (link != link_named_.end()) links_[link->second].others += use;
    }
  }
  weigh_links();
}

/// A link's weight is its share of all predicted traffic.
void NetworkChooser::weigh_links() {
  weights_.clear();
  double total = 0;
  for (const LinkState& state : links_) {
    total += weights_.emplace_back(background_traffic + state.own.bytes_per_second +
                                   state.others.bytes_per_second);
  }
  for (double& weight : weights_) weight /= total;
}

}  // namespace allot::edge::placement

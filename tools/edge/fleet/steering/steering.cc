#include "edge/fleet/steering/steering.h"

#include <algorithm>
#include <optional>

#include "edge/http/text.h"

namespace allot::edge::fleet {
namespace {

constexpr std::string_view steering_mark = "allot-steered=";
/// Each can cost a timeout.
constexpr int max_probes = 3;

/// Keeps those whose score is within `margin` of the highest.
void keep_best(std::vector<MemberPtr>& nodes, const std::function<double(const Member&)>& score,
               double margin = 0) {
  double best = score(*nodes.front());
  for (const MemberPtr& node : nodes) best = std::max(best, score(*node));
  std::erase_if(nodes, [&](const MemberPtr& node) { return score(*node) < best - margin; });
}

MemberPtr best_of(std::vector<MemberPtr> nodes, NodeId self, const Visit& visit) {
  keep_best(nodes, [](const Member& node) { return node.status.load < full_load; });
  keep_best(nodes, [&](const Member& node) { return node.covers(visit.client); });
  keep_best(nodes, [](const Member& node) { return node.preference; });
  if (nodes.size() > 1) {
    const auto holders = visit.holders();
    keep_best(nodes, [&](const Member& node) {
      return std::find(holders.begin(), holders.end(), node.id) != holders.end();
    });
  }
  keep_best(
      nodes, [](const Member& node) { return -node.status.load; }, load_margin);
  // Among equal others the object decides: its clients meet at one node, and all get a share.
  const auto weight = [&](const MemberPtr& node) {
    return std::pair(node->id == self, node->candidate().weight(visit.object));
  };
  return *std::max_element(nodes.begin(), nodes.end(),
                           [&](const auto& a, const auto& b) { return weight(a) < weight(b); });
}

}  // namespace

bool may_serve(const Member& member, const IpAddress& client) {
  return !member.captive || member.covers(client);
}

MemberPtr best_node(const View& view, NodeId self, const Visit& visit) {
  std::vector<MemberPtr> nodes = view.members();
  std::erase_if(nodes, [&](const MemberPtr& node) {
    return !node->healthy() || !may_serve(*node, visit.client);
  });
  for (int probes = 0; probes < max_probes && !nodes.empty(); ++probes) {
    MemberPtr best = best_of(nodes, self, visit);
    if (best->id == self || visit.responds(*best)) return best;
    std::erase(nodes, best);
  }
  return nullptr;
}

std::string steered_url(const Member& node, std::string_view target, std::string_view host) {
  std::string url = node.public_url;
  url.append(target).append(target.find('?') == std::string_view::npos ? "?" : "&");
  return url.append(steering_mark).append(percent_encode(host));
}

bool remove_steering_mark(Request& request) {
  std::string& target = request.target;
  const std::size_t query = target.find('?');
  if (query == std::string::npos) return false;
  const std::size_t last = target.rfind('&');
  const std::size_t separator = last != std::string::npos && last > query ? last : query;
  const std::string_view parameter = std::string_view(target).substr(separator + 1);
  if (!parameter.starts_with(steering_mark)) return false;
  const std::string host = percent_decode(parameter.substr(steering_mark.size()));
  if (!host.empty() && percent_encode(host, ":[]") == host) request.headers.set("Host", host);
  target.resize(separator);
  return true;
}

}  // namespace allot::edge::fleet

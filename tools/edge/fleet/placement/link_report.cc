#include "edge/fleet/placement/link_report.h"

#include <fmt/format.h>

#include "common/units.h"

namespace allot::edge::placement {

LinkReport report_links(const fleet::View& view, const fleet::Topology& topology) {
  LinkReport report;
  for (const fleet::Link& link : topology.links) report.links[link.name()] = {};
  for (const fleet::MemberPtr& member : view.members()) {
    report.miss_bytes += member->status.origin_bytes + member->status.peer_bytes;
    for (const auto& [name, use] : member->status.links) {
      if (report.links.contains(name)) report.links[name] += use;
    }
  }
  double squares = 0;
  for (const auto& [name, use] : report.links) {
    report.link_bytes += use.bytes;
    squares += static_cast<double>(use.bytes) * static_cast<double>(use.bytes);
    if (use.bytes > report.busiest_link_bytes) {
      report.busiest_link = name;
      report.busiest_link_bytes = use.bytes;
    }
  }
  const auto total = static_cast<double>(report.link_bytes);
  const auto count = static_cast<double>(report.links.size());
  if (report.link_bytes > 0) report.balance = total * total / (count * squares);
  return report;
}

std::vector<StatusTable> link_tables(const fleet::View& view, const fleet::Topology& topology) {
  using common::format_size;
  if (topology.links.empty()) return {};
  const LinkReport report = report_links(view, topology);
  const StatusTable totals{
      "Network",
      {"Miss traffic", "Link traffic", "Busiest link", "Its traffic", "Balance"},
      {{format_size(report.miss_bytes), format_size(report.link_bytes), report.busiest_link,
        format_size(report.busiest_link_bytes), fmt::format("{:.2f}", report.balance)}}};
  StatusTable links{"Links", {"Link", "Capacity", "Transfers", "Rate", "Traffic"}, {}};
  for (const fleet::Link& link : topology.links) {
    const fleet::LinkUse& use = report.links.at(link.name());
    links.rows.push_back({link.name(), format_size(link.capacity) + "/s",
                          fmt::format("{:.2f}", use.transfers),
                          format_size(static_cast<std::uint64_t>(use.bytes_per_second)) + "/s",
                          format_size(use.bytes)});
  }
  return {totals, links};
}

}  // namespace allot::edge::placement

#include "edge/fleet/report.h"

#include <fmt/format.h>

#include "common/text.h"
#include "common/units.h"
#include "edge/fleet/membership/records.h"
#ifdef ALLOT_NETWORK_PLACEMENT
#include "edge/fleet/placement/link_report.h"
#endif

namespace allot::edge::fleet {
namespace {

/// A page for people. The JSON lists every member.
constexpr std::size_t max_member_rows = 500;

std::vector<std::string> member_row(const Member& member) {
  const NodeStatus& status = member.status;
  return {member.name,
          member.url,
          member.site,
          member.captive ? "captive" : "public",
          fmt::format("{:.2f}", status.health),
          common::format_percent(status.load, 1),
          common::format_count(status.connections),
          common::format_size(static_cast<std::uint64_t>(status.bandwidth)) + "/s",
          fmt::format("{:.2f} a day", status.turnover),
          common::format_size(status.peer_bytes),
          common::format_size(status.origin_bytes)};
}

}  // namespace

std::vector<StatusTable> fleet_tables(const FleetStatus& status) {
  const auto& members = status.view->members();
  std::vector<StatusTable> tables{
      {"Fleet",
       {"This node", "etcd", "Purges", "Members", "Home for", "Sent to peers", "Failed calls"},
       {{status.self.name, status.connected ? "connected" : "out of reach",
         status.caught_up ? "caught up" : "behind: proxying only",
         common::format_count(members.size()),
         common::format_count(status.peering.home_objects) + " objects",
         common::format_size(status.peering.lent_bytes),
         common::format_count(status.peering.failed_calls)}}},
      {"Members",
       {"Name", "URL", "Site", "Serves", "Health", "Load", "Connections", "Bandwidth", "Turnover",
        "From peers", "From origins"},
       {}}};
  for (const MemberPtr& member : members) {
    if (tables.back().rows.size() == max_member_rows) break;
    tables.back().rows.push_back(member_row(*member));
  }
#ifdef ALLOT_NETWORK_PLACEMENT
  for (StatusTable& table : placement::link_tables(*status.view, status.shared.topology)) {
    tables.push_back(std::move(table));
  }
#endif
  return tables;
}

std::string fleet_json(const FleetStatus& status) {
  const PeeringStats& peering = status.peering;
  std::string json = fmt::format(
      R"({{"name":{},"connected":{},"caught_up":{},"home_objects":{},"loans":{},"lent_bytes":{},)"
      R"("failed_calls":{},"refused_calls":{},"problem":{},"shared":{},"members":[)",
      common::json_string(status.self.name), status.connected, status.caught_up,
      peering.home_objects, peering.loans, peering.lent_bytes, peering.failed_calls,
      peering.refused_calls, status.problem.empty() ? "null" : common::json_string(status.problem),
      to_record(status.shared));
  for (const MemberPtr& member : status.view->members()) {
    json.append(json.ends_with('[') ? "" : ",").append(to_record(*member));
  }
  json += ']';
#ifdef ALLOT_NETWORK_PLACEMENT
  const auto report = placement::report_links(*status.view, status.shared.topology);
  json += fmt::format(
      R"(,"network":{{"miss_bytes":{},"link_bytes":{},"busiest_link":{},"busiest_link_bytes":{},)"
      R"("balance":{}}})",
      report.miss_bytes, report.link_bytes, common::json_string(report.busiest_link),
      report.busiest_link_bytes, report.balance);
#endif
  return json + "}\n";
}

}  // namespace allot::edge::fleet

// The status page, and its tables as JSON.
#include <fmt/format.h>

#include <sstream>

#include "common/json_writer.h"
#include "common/text.h"
#include "common/units.h"
#include "edge/control/admin/routes.h"
#include "edge/control/admin/status_assets.h"
#include "report/report.h"

namespace allot::edge {
namespace {

StatusTable traffic_table(const Traffic& traffic) {
  return {"Traffic since the node started",
          {"Requests", "Hits", "Sent", "From origins", "Of that, ahead of requests",
           "Origin failures", "Connections"},
          {{common::format_count(traffic.requests),
            common::format_percent(static_cast<double>(traffic.hits),
                                   static_cast<double>(traffic.requests)),
            common::format_size(traffic.sent_bytes),
            common::format_size(traffic.origin_bytes + traffic.peer_bytes),
            common::format_size(traffic.background_bytes),
            common::format_count(traffic.origin_failures),
            common::format_count(traffic.open_connections)}}};
}

std::string time_since(Time then) {
  const auto passed = std::chrono::floor<std::chrono::seconds>(Time::clock::now() - then);
  return passed.count() > 0 ? common::format_duration(passed) : "under 1s";
}

StatusTable origin_table(const Node& node) {
  StatusTable table{
      "Origins", {"Origin", "State", "Answers", "Of those, 5xx", "Failures", "Last asked"}, {}};
  const auto settings = node.settings();
  for (const Origin& origin : settings->origins) {
    const OriginState state = node.origin_state(origin.name);
    std::string word = state.last_asked ? "up" : "not asked yet";
    if (state.last_asked && state.answers == state.server_errors) word = "no good answer yet";
    if (state.down_since) word = "down since " + common::format_time(*state.down_since);
    table.rows.push_back({origin.name, word, common::format_count(state.answers),
                          common::format_count(state.server_errors),
                          common::format_count(state.failures),
                          state.last_asked ? time_since(*state.last_asked) + " ago" : "never"});
  }
  return table;
}

std::string headline(const Node& node) {
  std::string html;
  const auto settings = node.settings();
  for (const Origin& origin : settings->origins) {
    const OriginState state = node.origin_state(origin.name);
    if (!state.down_since) continue;
    html += fmt::format(
        "<p class=\"alarm\">Origin {} has been down for {}: {}. It was last asked {} ago.</p>\n",
        common::html_text(origin.name), time_since(*state.down_since),
        common::html_text(state.cause), time_since(state.last_asked.value_or(*state.down_since)));
  }
  const Traffic traffic = node.traffic();
  if (traffic.requests == 0) return html + "<p class=\"lead\">No requests yet.</p>\n";
  return html +
         fmt::format("<p class=\"lead\"><b>{}</b> of {} requests were served from the cache.</p>\n",
                     common::format_percent(static_cast<double>(traffic.hits),
                                            static_cast<double>(traffic.requests)),
                     common::format_count(traffic.requests));
}

StatusTable selection_table(Services& services) {
  StatusTable table{
      "Latest selections", {"Directory", "Policy", "Ranked", "To fetch", "Dropped", "Made"}, {}};
  for (const auto& [name, report] : services.selector.reports()) {
    table.rows.push_back({name, report.policy, common::format_count(report.ranked),
                          common::format_count(report.to_fetch),
                          common::format_count(report.dropped),
                          common::format_time(report.finished)});
  }
  return table;
}

/// The cause of a failure may quote the manifest, so it goes to the log alone.
StatusTable manifest_table(Services& services) {
  StatusTable table{"Manifests", {"Origin", "Latest poll", "Last read"}, {}};
  for (const auto& [name, report] : services.poller.reports()) {
    table.rows.push_back({name, report.failure.empty() ? "worked" : "failed: see the log",
                          report.succeeded ? common::format_time(*report.succeeded) : "never"});
  }
  return table;
}

std::vector<StatusTable> status_tables(Services& services) {
  std::vector<StatusTable> tables{traffic_table(services.state.node.traffic()),
                                  origin_table(services.state.node), selection_table(services),
                                  manifest_table(services)};
  for (const NodeControl::StatusSection& section : services.sections) {
    for (StatusTable& table : section()) tables.push_back(std::move(table));
  }
  std::erase_if(tables, [](const StatusTable& table) { return table.rows.empty(); });
  return tables;
}

std::string table_as_html(const StatusTable& table) {
  constexpr std::size_t most_rows_unfolded = 10;
  const bool folds = table.rows.size() > most_rows_unfolded;
  std::string html =
      fmt::format("<div data-title=\"{0}\"><h2>{0}</h2>\n", common::html_text(table.title));
  if (folds) html += fmt::format("<details><summary>{} rows</summary>", table.rows.size());
  html += "<div class=\"scroll\"><table>\n<thead><tr>";
  for (const std::string& column : table.columns) {
    html += fmt::format("<th scope=\"col\">{}</th>", common::html_text(column));
  }
  html += "</tr></thead>\n<tbody>\n";
  for (const auto& row : table.rows) {
    html += "<tr>";
    for (const std::string& cell : row) html += fmt::format("<td>{}</td>", common::html_text(cell));
    html += "</tr>\n";
  }
  return html + "</tbody></table></div>" + (folds ? "</details>" : "") + "</div>\n";
}

}  // namespace

Response get_status_page(Services& services, const Request& /*request*/) {
  const Node& node = services.state.node;
  std::string tables = "<div>" + headline(node) + "</div>";
  for (const StatusTable& table : status_tables(services)) tables += table_as_html(table);
  const auto endpoint = node.endpoint(Listener::clients);
  return {200,
          {{"Content-Type", "text/html; charset=utf-8"},
           {"Content-Security-Policy",
            "default-src 'none'; style-src 'unsafe-inline'; script-src 'self'; connect-src 'self'; "
            "img-src data:; form-action 'none'; frame-ancestors 'none'"}},
          fmt::format(
              status_html, fmt::arg("address", endpoint ? endpoint->text() : ""),
              fmt::arg("version", version()), fmt::arg("style", status_style),
              fmt::arg("report_style", report::style_sheet()), fmt::arg("tables", tables),
              fmt::arg("report", report::sections(node.store().stats(), node.store().allocation(),
                                                  node.store().owned_extents(),
                                                  services.directories.read())))};
}

Response get_status_script(Services& /*services*/, const Request& /*request*/) {
  return {200, {{"Content-Type", "text/javascript; charset=utf-8"}}, std::string(status_script)};
}

Response get_status_json(Services& services, const Request& /*request*/) {
  std::ostringstream text;
  common::JsonWriter json(text);
  json.object().field("version", std::string_view(version())).array("tables");
  for (const StatusTable& table : status_tables(services)) {
    json.object().field("title", table.title).array("columns");
    for (const std::string& column : table.columns) json.value(column);
    json.end().array("rows");
    for (const auto& row : table.rows) {
      json.array();
      for (const std::string& cell : row) json.value(cell);
      json.end();
    }
    json.end().end();
  }
  json.end().end();
  return json_response(200, text.str());
}

}  // namespace allot::edge

// /metrics, in Prometheus's text format.
#include "edge/control/admin/routes.h"
#include "edge/control/admin/totals.h"
#include "util/metrics_text.h"

namespace allot::edge {
namespace {

using util::MetricsText;

constexpr std::size_t most_directories_with_series = 1000;

void write_traffic_metrics(MetricsText& out, const Traffic& traffic) {
  out.family("allot_edge_requests_total", "Requests from clients.").sample(traffic.requests);
  out.family("allot_edge_hits_total", "Requests served from the store.").sample(traffic.hits);
  out.family("allot_edge_sent_bytes_total", "Bytes sent to clients.").sample(traffic.sent_bytes);
  out.family("allot_edge_origin_requests_total", "Requests to origins.")
      .sample(traffic.origin_requests);
  out.family("allot_edge_origin_failures_total", "Requests that an origin failed to answer.")
      .sample(traffic.origin_failures);
  out.family("allot_edge_origin_bytes_total", "Bytes from origins.").sample(traffic.origin_bytes);
  out.family("allot_edge_peer_bytes_total", "Bytes from other nodes.").sample(traffic.peer_bytes);
  out.family("allot_edge_background_bytes_total", "Bytes fetched ahead of any request.")
      .sample(traffic.background_bytes);
  out.family("allot_edge_store_errors_total", "Calls to the store that failed.")
      .sample(traffic.store_errors);
  out.family("allot_edge_connections", "Open connections.").sample(traffic.open_connections);
}

void write_origin_metrics(MetricsText& out, const Node& node) {
  const auto settings = node.settings();
  const auto each = [&](const auto& figure) {
    for (const Origin& origin : settings->origins) {
      out.sample(std::invoke(figure, node.origin_state(origin.name)),
                 MetricsText::label("origin", origin.name));
    }
  };
  out.family("allot_edge_origin_up",
             "0 while the origin cannot be reached, or fails request after request.");
  each([](const OriginState& state) { return state.down_since ? 0 : 1; });
  out.family("allot_edge_origin_answers_total", "Answers from the origin, with any status.");
  each(&OriginState::answers);
  out.family("allot_edge_origin_errors_total", "Requests to the origin that failed or got a 5xx.");
  each([](const OriginState& state) { return state.failures + state.server_errors; });
}

void write_job_metrics(MetricsText& out, Services& services) {
  out.family("allot_edge_catalogue_entries", "Objects in the directory's catalogue.");
  if (const auto catalogues = services.state.catalogue.summaries()) {
    for (const auto& [name, summary] : *catalogues) {
      out.sample(summary.entries, MetricsText::label("directory", name));
    }
  }
  out.family("allot_edge_selection_timestamp_seconds", "When the latest selection was made.");
  for (const auto& [name, report] : services.selector.reports()) {
    out.sample(std::chrono::duration<double>(report.finished.time_since_epoch()).count(),
               MetricsText::label("directory", name));
  }
  out.family("allot_edge_manifest_up", "1 if the latest poll of the origin's manifest worked.");
  for (const auto& [name, report] : services.poller.reports()) {
    out.sample(report.failure.empty() ? 1 : 0, MetricsText::label("origin", name));
  }
  out.family("allot_edge_preloads_total", "Preloads begun.").sample(services.preloader.runs());
  const BackgroundFetcher::Counts paced = services.paced.counts();
  const BackgroundFetcher::Counts prompt = services.prompt.counts();
  out.family("allot_edge_preload_waiting", "Selected and popular objects yet to be fetched.")
      .sample(paced.waiting + prompt.waiting);
  out.family("allot_edge_preload_fetched_total", "Selected and popular objects fetched.")
      .sample(paced.fetched + prompt.fetched);
  out.family("allot_edge_preload_failed_total", "Those that could not be fetched or held.")
      .sample(paced.failed + prompt.failed);
}

void write_delivery_metrics(MetricsText& out, CatalogueState& state, const Caller& caller) {
  const auto delivered = delivered_for(caller, state);
  if (!delivered) return;
  const auto each = [&](std::uint64_t DeliveryTotals::*count) {
    for (const auto& [name, totals] : *delivered) {
      out.sample(totals.*count, MetricsText::label("directory", name));
    }
  };
  out.family("allot_edge_delivered_requests_total", "Requests answered from the directory.");
  each(&DeliveryTotals::requests);
  out.family("allot_edge_delivered_bytes_total", "Body bytes sent from the directory.");
  each(&DeliveryTotals::bytes);
}

}  // namespace

Response get_metrics(Services& services, const Request& request) {
  Node& node = services.state.node;
  MetricsText out;
  write_traffic_metrics(out, node.traffic());
  services.responses.write(out);
  write_origin_metrics(out, node);
  write_job_metrics(out, services);
  const auto settings = node.settings();
  if (const auto caller = Caller::identify(*settings, request)) {
    write_delivery_metrics(out, services.state, *caller);
  }
  const auto store = node.store().prometheus(most_directories_with_series);
  return {200,
          {{"Content-Type", "text/plain; version=0.0.4; charset=utf-8"}},
          out.take() + (store ? *store : "")};
}

}  // namespace allot::edge

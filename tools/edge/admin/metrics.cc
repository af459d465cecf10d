// /metrics, in Prometheus's text format.
#include <fmt/core.h>

#include <iterator>

#include "common/text.h"
#include "edge/admin/routes.h"
#include "edge/admin/totals.h"

namespace allot::edge {
namespace {

class MetricsText {
 public:
  /// Begins a family, which is a counter if its name ends in "_total".
  MetricsText& family(std::string_view name, std::string_view help) {
    name_ = name;
    fmt::format_to(std::back_inserter(text_), "# HELP {0} {1}\n# TYPE {0} {2}\n", name, help,
                   name.ends_with("_total") ? "counter" : "gauge");
    return *this;
  }
  template <typename Number>
  void sample(Number value, std::string_view labels = {}) {
    text_ += name_;
    if (!labels.empty()) text_.append("{").append(labels).append("}");
    fmt::format_to(std::back_inserter(text_), " {}\n", value);
  }

  /// Through printable(), so that any bytes make a valid label and no two names make the same.
  static std::string label(std::string_view name, std::string_view value) {
    std::string text = std::string(name) + "=\"";
    for (const char c : common::printable(value)) {
      if (c == '"' || c == '\\') text += '\\';
      text += c;
    }
    return text + '"';
  }

  std::string take() { return std::move(text_); }

 private:
  std::string_view name_;
  std::string text_;
};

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

void write_store_metrics(MetricsText& out, const Stats& store) {
  out.family("allot_store_capacity_bytes", "Size of the data file.").sample(store.capacity);
  out.family("allot_store_pinned_bytes", "Bytes that are pinned.").sample(store.pinned_bytes);
  out.family("allot_store_ram_tier_bytes", "Bytes in the RAM tier.").sample(store.ram_tier_bytes);
  out.family("allot_store_written_bytes_total", "Bytes written to the data file.")
      .sample(store.written_bytes);
  out.family("allot_store_io_errors_total", "Errors of the device.").sample(store.io_errors);
  out.family("allot_store_damaged_records_total", "Records that failed their checksum.")
      .sample(store.counters.damaged_records);

  const auto each = [&](std::string_view name, std::string_view help, auto value_of) {
    out.family(name, help);
    for (const DirectoryStats& directory : store.directories) {
      out.sample(std::invoke(value_of, directory), MetricsText::label("directory", directory.name));
    }
  };
  const auto counter = [](std::uint64_t Counters::*count) {
    return [count](const DirectoryStats& directory) { return directory.counters.*count; };
  };
  each("allot_directory_capacity_bytes", "Its share of the store.", &DirectoryStats::capacity);
  each("allot_directory_held_bytes", "Bytes that it holds.", &DirectoryStats::held_bytes);
  each("allot_directory_objects", "Objects that it holds.", &DirectoryStats::objects);
  each("allot_directory_gain", "Hits per epoch that one more byte would win.",
       &DirectoryStats::gain);
  each("allot_directory_hits_total", "Lookups that hit.", counter(&Counters::hits));
  each("allot_directory_misses_total", "Lookups that missed.", counter(&Counters::misses));
  each("allot_directory_evictions_total", "Objects evicted.", counter(&Counters::evictions));
  out.family("allot_directory_policy", "1 for the policy in force.");
  for (const DirectoryStats& directory : store.directories) {
    out.sample(1, MetricsText::label("directory", directory.name) + "," +
                      MetricsText::label("policy", directory.policy));
  }
}

void write_job_metrics(MetricsText& out, Services& services) {
  out.family("allot_edge_catalogue_entries", "Objects in the directory's catalogue.");
  if (const auto catalogues = services.books.catalogue.summaries()) {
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
  const Courier::Counts paced = services.paced.counts();
  const Courier::Counts prompt = services.prompt.counts();
  out.family("allot_edge_preload_waiting", "Selected and popular objects yet to be fetched.")
      .sample(paced.waiting + prompt.waiting);
  out.family("allot_edge_preload_fetched_total", "Selected and popular objects fetched.")
      .sample(paced.fetched + prompt.fetched);
  out.family("allot_edge_preload_failed_total", "Those that could not be fetched or held.")
      .sample(paced.failed + prompt.failed);
}

void write_delivery_metrics(MetricsText& out, Books& books, const Caller& caller) {
  const auto delivered = delivered_for(caller, books);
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
  Node& node = services.books.node;
  MetricsText out;
  write_traffic_metrics(out, node.traffic());
  write_store_metrics(out, node.store().stats());
  write_job_metrics(out, services);
  const auto settings = node.settings();
  if (const auto caller = Caller::identify(*settings, request)) {
    write_delivery_metrics(out, services.books, *caller);
  }
  return {200, {{"Content-Type", "text/plain; version=0.0.4; charset=utf-8"}}, out.take()};
}

}  // namespace allot::edge

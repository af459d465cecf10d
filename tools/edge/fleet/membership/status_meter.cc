#include "edge/fleet/membership/status_meter.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace allot::edge::fleet {
namespace {

constexpr std::chrono::seconds rate_memory{2};
constexpr std::chrono::seconds error_memory{5};
constexpr std::chrono::minutes turnover_memory{10};
constexpr double seconds_per_day = 86'400;

/// At most 1, and 0 of nothing.
double share_of(double part, std::uint64_t whole) {
  return whole == 0 ? 0 : std::min(part / static_cast<double>(whole), 1.0);
}

}  // namespace

void blend(double& average, double latest, std::chrono::duration<double> elapsed,
           std::chrono::duration<double> memory) {
  const double beta = std::exp(-elapsed / memory);
  average = average * beta + latest * (1 - beta);
}

const NodeStatus& StatusMeter::update(const NodeCounters& counters) {
  const NodeCounters last = std::exchange(last_, counters).value_or(counters);
  const Traffic& now = counters.traffic;
  const Traffic& then = last.traffic;
  const std::chrono::duration<double> elapsed = counters.time - last.time;
  if (elapsed.count() > 0) {
    const auto sent = static_cast<double>(now.sent_bytes - then.sent_bytes + counters.lent_bytes -
                                          last.lent_bytes);
    blend(status_.bandwidth, sent / elapsed.count(), elapsed, rate_memory);
    const double fills = static_cast<double>(counters.put_bytes - last.put_bytes) /
                         static_cast<double>(counters.store_capacity);
    blend(status_.turnover, fills * seconds_per_day / elapsed.count(), elapsed, turnover_memory);
    const auto errors = static_cast<double>(now.store_errors - then.store_errors);
    blend(store_errors_, share_of(errors, now.requests - then.requests), elapsed, error_memory);
    const auto failures = static_cast<double>(now.origin_failures - then.origin_failures);
    blend(origin_failures_, share_of(failures, now.origin_requests - then.origin_requests), elapsed,
          error_memory);
  }
  status_.health = (1 - counters.retired) * (1 - store_errors_) * (1 - origin_failures_ / 2);
  status_.connections = now.open_connections;
  status_.load =
      std::max(share_of(static_cast<double>(now.open_connections), counters.max_connections),
               share_of(status_.bandwidth, counters.max_bandwidth));
  status_.origin_bytes = now.origin_bytes;
  status_.peer_bytes = now.peer_bytes;
  return status_;
}

}  // namespace allot::edge::fleet

#include "edge/catalogue/ranking.h"

#include <algorithm>
#include <chrono>

namespace allot::edge {
namespace {

double in_seconds(std::chrono::duration<double> duration) { return duration.count(); }

/// 100 when nothing of `span` has passed, falling to 0.
double percent_left(Time::duration passed, std::chrono::seconds span) {
  if (span.count() <= 0) return 0;
  return std::clamp(1 - in_seconds(passed) / in_seconds(span), 0.0, 1.0) * 100;
}

}  // namespace

Ranking::Ranking(std::string_view policy, const DirectorySettings& settings, Goal goal, Time now)
    : settings_(settings), now_(now) {
  if (policy == "last-update") order_ = Order::update;
  if (policy == "s3-fifo") order_ = Order::repeat;
  if (policy == "interval") order_ = Order::interval;
  // Under `cost` an object is worth its size times its requests, so a byte is worth its requests.
  if (policy == "cost" || policy == "frequency") order_ = Order::frequency;
  if (policy.starts_with("size-frequency")) {
    order_ = goal == Goal::hits ? Order::frequency_per_byte : Order::frequency;
  }
}

Rank Ranking::rank(std::uint64_t size, Time updated, const Usage& usage) const {
  return {worth(size, updated, usage), in_seconds(updated.time_since_epoch())};
}

double Ranking::worth(std::uint64_t size, Time updated, const Usage& usage) const {
  const Burst& requests = usage.total();
  switch (order_) {
    case Order::update:
      return 0;
    case Order::request:
      return in_seconds(requests.last.time_since_epoch());
    case Order::repeat:
      // Any repeated object, by the request before its last, comes before those asked for once.
      return requests.requests > 1 ? in_seconds(requests.previous.time_since_epoch())
                                   : usage.frequency(now_);
    case Order::frequency:
      return usage.frequency(now_);
    case Order::frequency_per_byte:
      return usage.frequency(now_) / static_cast<double>(std::max<std::uint64_t>(size, 1));
    case Order::interval:
      return interval_score(updated, requests);
  }
  return 0;
}

double Ranking::interval_score(Time updated, const Burst& requests) const {
  const double novelty = percent_left(now_ - updated, settings_.interval_freshness);
  if (requests.requests < 2) return novelty - 1;
  const Time::duration gap = std::max(requests.last - requests.previous, now_ - requests.last);
  return novelty + percent_left(gap, settings_.interval_horizon);
}

}  // namespace allot::edge

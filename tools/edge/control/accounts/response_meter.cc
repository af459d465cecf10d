#include "edge/control/accounts/response_meter.h"

#include <fmt/format.h>

#include <algorithm>

namespace allot::edge {

void ResponseMeter::count(const Delivery& delivery) {
  Row& row = rows_.at(static_cast<std::size_t>(delivery.outcome));
  const double seconds = std::chrono::duration<double>(delivery.duration).count();
  ++row.by_class.at(std::clamp(delivery.status / 100, 1, 5) - 1);
  ++row.by_duration.at(std::ranges::lower_bound(upper_seconds, seconds) - upper_seconds.begin());
  row.microseconds += delivery.duration.count();
}

void ResponseMeter::write(util::MetricsText& out) const {
  out.family("allot_edge_responses_total", "Answers to clients, by status and what the cache did.");
  for (std::size_t outcome = 0; outcome < rows_.size(); ++outcome) {
    for (int digit = 0; const Count& count : rows_.at(outcome).by_class) {
      out.sample(count.load(),
                 fmt::format(R"(status="{}xx",outcome="{}")", ++digit, outcome_names.at(outcome)));
    }
  }
  out.histogram("allot_edge_response_seconds", "From a request's head to its answer's last byte.");
  for (std::size_t outcome = 0; outcome < rows_.size(); ++outcome) {
    const Row& row = rows_.at(outcome);
    const std::string label = util::MetricsText::label("outcome", outcome_names.at(outcome));
    std::uint64_t total = 0;
    for (std::size_t i = 0; i < row.by_duration.size(); ++i) {
      total += row.by_duration.at(i);
      const std::string bound =
          i < upper_seconds.size() ? fmt::format("{}", upper_seconds.at(i)) : "+Inf";
      out.sample(total, fmt::format(R"({},le="{}")", label, bound), "_bucket");
    }
    out.sample(static_cast<double>(row.microseconds) / 1e6, label, "_sum");
    out.sample(total, label, "_count");
  }
}

}  // namespace allot::edge

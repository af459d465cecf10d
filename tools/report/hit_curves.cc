#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "common/text.h"
#include "common/units.h"
#include "report/charts.h"
#include "report/plot.h"
#include "report/words.h"

namespace allot::report {
namespace {

/// Logarithmic, because the rows' capacities grow by a constant factor.
class CapacityAxis {
 public:
  explicit CapacityAxis(const HitTable& table) {
    const auto include = [&](std::uint64_t capacity) {
      if (capacity == 0) return;
      low_ = std::min(low_, std::log2(static_cast<double>(capacity)));
      high_ = std::max(high_, std::log2(static_cast<double>(capacity)));
    };
    include(table.present.capacity);
    for (const auto& row : table.rows) include(row.capacity);
    low_ = std::max(std::min(low_, high_ - 1), 0.0);
  }

  [[nodiscard]] double position(std::uint64_t capacity) const {
    return (std::log2(std::max(static_cast<double>(capacity), 1.0)) - low_) / (high_ - low_);
  }

  void add_ticks(Plot& plot) const {
    const int step = static_cast<int>(std::ceil((high_ - low_) / 3.5));
    for (int power = std::min(static_cast<int>(high_), 63); power >= low_; power -= step) {
      const auto capacity = std::uint64_t{1} << power;
      plot.x_tick(position(capacity), common::format_size(capacity));
    }
  }

 private:
  double low_ = 64;
  double high_ = 1;
};

}  // namespace

HitCurves::HitCurves(const Allocation& allocation, Goal goal) : goal_(goal) {
  for (const auto& table : allocation.hit_tables) {
    for (const auto& row : table.rows) {
      if (std::ranges::find(policies_, row.policy) == policies_.end())
        policies_.push_back(row.policy);
    }
  }
}

std::string HitCurves::legend() const {
  std::string entries;
  for (const auto& policy : policies_)
    entries += legend_entry(policy_class(policy), common::html_text(policy));
  return fmt::format(R"(<ul class="legend">{}{}</ul>)", entries,
                     legend_entry("present", "the present point, as measured"));
}

std::string HitCurves::figure(const HitTable& table) const {
  const auto ratio = [&](double hits) { return table.requests > 0 ? hits / table.requests : 0; };
  const CapacityAxis axis(table);
  Plot plot(330, 170, "The hit ratio of " + owner_name(table.directory) + " against its capacity");
  axis.add_ticks(plot);
  for (const double y : {0.0, 0.5, 1.0}) plot.y_tick(y, fmt::format("{:.0f}%", 100 * y));

  const auto& present = table.present;
  std::map<std::string, std::vector<Point>> curves;
  for (const auto& row : table.rows) {
    if (row.capacity > 0)
      curves[row.policy].push_back({axis.position(row.capacity), ratio(row.hits)});
  }
  for (const auto& [policy, points] : curves) {
    if (policy != present.policy) plot.line(points, policy_class(policy), policy);
  }
  plot.line(curves[present.policy], policy_class(present.policy) + " chosen", present.policy);
  const auto real = common::format_percent(table.real_hits, table.requests);
  plot.dot({axis.position(present.capacity), ratio(table.real_hits)}, "present",
           fmt::format("real {}, predicted {}", real,
                       common::format_percent(present.hits, table.requests)));
  return fmt::format(
      "<figure><figcaption><b>{}</b><span>G {}</span><small>{} at {}, "
      "{}</small></figcaption>{}</figure>",
      name_html(table.directory), common::html_text(gain_text(table.gain, goal_)), real,
      common::format_size(present.capacity), common::html_text(present.policy), plot.html());
}

std::string HitCurves::policy_class(const std::string& policy) const {
  return colour_class(std::ranges::find(policies_, policy) - policies_.begin());
}

}  // namespace allot::report

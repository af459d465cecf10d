#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "common/text.h"
#include "common/units.h"
#include "report/charts.h"
#include "report/plot.h"
#include "report/words.h"

namespace allot::report {

HitCurves::HitCurves(const Allocation& allocation, Goal goal, bool names_ratios)
    : goal_(goal), names_ratios_(names_ratios) {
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
  CapacityAxis axis;
  axis.include(table.present.capacity);
  for (const auto& row : table.rows) axis.include(row.capacity);
  Plot plot("The hit ratio of " + owner_name(table.directory) + " against its capacity");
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
      "<figure><figcaption><b>{}</b><span>G {}</span><small>{}{}, "
      "{}</small></figcaption>{}</figure>",
      name_html(table.directory), common::html_text(gain_text(table.gain, goal_)),
      names_ratios_ ? real + " at " : "", common::format_size(present.capacity),
      common::html_text(present.policy), plot.html());
}

std::string HitCurves::policy_class(const std::string& policy) const {
  return colour_class(std::ranges::find(policies_, policy) - policies_.begin());
}

}  // namespace allot::report

#include <fmt/format.h>

#include <algorithm>
#include <functional>

#include "common/units.h"
#include "report/charts.h"
#include "report/plot.h"
#include "report/words.h"

namespace allot::report {
namespace {

std::string against_capacity(const std::vector<Trial>& sweep, const std::string& heading,
                             const std::function<double(const Trial&)>& value,
                             const std::function<std::string(double)>& text) {
  CapacityAxis axis;
  double top = 0;
  for (const Trial& trial : sweep) {
    axis.include(trial.capacity);
    top = std::max(top, value(trial));
  }
  if (top == 0) top = 1;
  Plot plot(heading + " against capacity");
  // Labels that would touch are left out.
  constexpr double label_width = 0.17;
  double last = -1;
  for (const Trial& trial : sweep) {
    const double x = axis.position(trial.capacity);
    if (&trial != &sweep.back() && (x - last < label_width || x > 1 - label_width)) continue;
    plot.x_tick(last = x, common::format_size(trial.capacity));
  }
  for (const double y : {0.0, 0.5, 1.0}) plot.y_tick(y, text(y * top));
  std::vector<Point> points;
  for (const Trial& trial : sweep) {
    points.push_back({axis.position(trial.capacity), value(trial) / top});
    plot.dot(points.back(), "trial",
             text(value(trial)) + " at " + common::format_size(trial.capacity));
  }
  plot.line(points, "c0 chosen", {});
  return fmt::format("<figure><figcaption><b>{}</b></figcaption>{}</figure>", heading, plot.html());
}

}  // namespace

std::string sweep_charts(const std::vector<Trial>& sweep, Goal goal) {
  const auto misses = against_capacity(
      sweep, fmt::format("Missed {}", counted_name(goal)),
      [](const Trial& trial) { return trial.requested > 0 ? trial.missed / trial.requested : 0; },
      [](double ratio) { return common::format_percent(ratio, 1.0); });
  const auto writes = against_capacity(
      sweep, "Written", [](const Trial& trial) { return static_cast<double>(trial.written_bytes); },
      [](double bytes) { return common::format_size(static_cast<std::uint64_t>(bytes)); });
  return R"(<div class="figures">)" + misses + writes + "</div>";
}

}  // namespace allot::report

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <map>

#include "common/text.h"
#include "common/units.h"
#include "report/charts.h"
#include "report/plot.h"
#include "report/words.h"

namespace allot::report {
namespace {

struct Band {
  std::string directory;
  /// At each point of the history.
  std::vector<std::uint64_t> capacities;
};

/// Those that held most over time come first. Any past the last colour are summed into one.
std::vector<Band> bands_of(const std::vector<SharesAtEpoch>& history) {
  std::map<std::string_view, double> totals;
  for (const auto& point : history) {
    for (const auto& share : point.shares)
      totals[share.directory] += static_cast<double>(share.capacity);
  }
  std::vector<std::pair<std::string_view, double>> ranked(totals.begin(), totals.end());
  std::ranges::stable_sort(ranked, std::greater(), [](const auto& entry) { return entry.second; });

  std::vector<Band> bands;
  std::map<std::string_view, std::size_t> band_of;
  for (const auto& [name, total] : ranked) {
    if (bands.size() <= colour_count) {
      bands.push_back({std::string(name), std::vector<std::uint64_t>(history.size())});
    } else {
      bands.back().directory = common::format_count(ranked.size() - colour_count) + " others";
    }
    band_of[name] = bands.size() - 1;
  }
  for (std::size_t i = 0; i < history.size(); ++i) {
    for (const auto& share : history[i].shares)
      bands[band_of[share.directory]].capacities[i] += share.capacity;
  }
  return bands;
}

/// "250k" or "1.5M": short enough for a narrow screen.
std::string short_count(double count) {
  constexpr std::array suffixes{"", "k", "M", "G", "T"};
  std::size_t suffix = 0;
  for (; count >= 1000 && suffix + 1 < suffixes.size(); ++suffix) count /= 1000;
  return fmt::format("{:g}{}", count, suffixes.at(suffix));
}

/// At most six ticks, at round numbers.
void add_request_ticks(Plot& plot, double first, double span) {
  double step = std::pow(10, std::floor(std::log10(std::max(span / 6, 1.0))));
  for (const double factor : {2.0, 2.5, 2.0}) step *= span / step > 6 ? factor : 1;
  const double start = std::ceil(first / step) * step;
  for (int i = 0; i <= 6 && start + i * step <= first + span; ++i) {
    const double requests = start + i * step;
    plot.x_tick((requests - first) / span, short_count(requests));
  }
}

}  // namespace

std::string shares_chart(const std::vector<SharesAtEpoch>& history) {
  double top = 1;
  for (const auto& point : history) {
    double total = 0;
    for (const auto& share : point.shares) total += static_cast<double>(share.capacity);
    top = std::max(top, total);
  }
  const auto first = static_cast<double>(history.front().requests);
  const double span = std::max(static_cast<double>(history.back().requests) - first, 1.0);

  Plot plot("The capacity of each directory against the number of requests");
  add_request_ticks(plot, first, span);
  for (const double y : {0.0, 0.25, 0.5, 0.75, 1.0}) {
    plot.y_tick(y, common::format_size(static_cast<std::uint64_t>(y * top)));
  }
  std::vector<Point> edge;
  edge.reserve(history.size());
  for (const auto& point : history)
    edge.push_back({(static_cast<double>(point.requests) - first) / span, 0});

  std::string legend;
  std::size_t colour = 0;
  for (const auto& band : bands_of(history)) {
    std::vector<Point> outline(edge.rbegin(), edge.rend());
    for (std::size_t i = 0; i < edge.size(); ++i)
      edge[i].y += static_cast<double>(band.capacities[i]) / top;
    outline.insert(outline.end(), edge.begin(), edge.end());
    const auto css_class = colour_class(colour++);
    plot.area(outline, css_class, owner_name(band.directory));
    const bool has_share =
        colour > colour_count ||
        std::ranges::count(history.back().shares, band.directory, &Share::directory) > 0;
    const std::string now =
        has_share ? common::format_size(band.capacities.back()) : "no share now";
    legend.insert(0, legend_entry(css_class, fmt::format("{}<small>{}</small>",
                                                         name_html(band.directory), now)));
  }
  return fmt::format(R"(<figure class="shares">{}<ul class="legend">{}</ul></figure>)", plot.html(),
                     legend);
}

std::string extents_chart(std::uint64_t count, const std::vector<OwnedExtents>& owners,
                          const std::vector<SharesAtEpoch>& history) {
  constexpr std::uint64_t columns = 128;
  constexpr std::uint64_t most_cells = 32 * columns;
  constexpr std::size_t most_named = 40;
  const std::uint64_t stride = count / (most_cells + 1) + 1;
  const std::vector<Band> bands = bands_of(history);
  std::string shapes;
  std::string legend;
  std::size_t named = 0;
  for (const OwnedExtents& owner : owners) {
    if (owner.extents.empty()) continue;
    const auto band = std::ranges::find(bands, owner.directory, &Band::directory);
    const std::string css_class =
        colour_class(band != bands.end() ? band - bands.begin() : bands.size() + named);
    std::string cells;
    for (const std::uint32_t extent : owner.extents) {
      if (extent % stride == 0)
        cells +=
            fmt::format("M{} {}h1v1h-1z", extent / stride % columns, extent / stride / columns);
    }
    shapes += fmt::format(R"(<path class="{}" d="{}"><title>{}</title></path>)", css_class, cells,
                          common::html_text(owner_name(owner.directory)));
    if (++named <= most_named) {
      legend +=
          legend_entry(css_class, fmt::format("{}<small>{}</small>", name_html(owner.directory),
                                              common::format_count(owner.extents.size())));
    }
  }
  return fmt::format(
      R"(<svg class="map" role="img" aria-label="The owner of each extent" viewBox="0 0 {} {}">{}</svg><ul class="legend">{}</ul>{})",
      columns, (count + stride * columns - 1) / (stride * columns), shapes, legend,
      stride > 1 ? fmt::format("<p>One extent in {} is shown.</p>", stride) : "");
}

}  // namespace allot::report

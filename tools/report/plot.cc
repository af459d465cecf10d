#include "report/plot.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "common/text.h"
#include "common/units.h"
#include "report/words.h"

namespace allot::report {
namespace {

using common::html_text;

/// From the top left corner.
Point in_percent(Point point) {
  const auto inside = [](double fraction) { return fraction > 0 ? std::min(fraction, 1.0) : 0; };
  return {100 * inside(point.x), 100 - 100 * inside(point.y)};
}

}  // namespace

std::string Plot::html() const {
  return fmt::format(
      R"(<div class="plot"><svg role="img" aria-label="{}">)"
      R"(<svg viewBox="0 0 100 100" preserveAspectRatio="none">{}</svg>{}</svg></div>)",
      html_text(description_), shapes_, marks_);
}

void Plot::x_tick(double x, std::string_view label) {
  line({{x, 0}, {x, 1}}, "grid", {});
  marks_ += fmt::format(R"(<text x="{:.2f}%" y="100%" dy="19" text-anchor="middle">{}</text>)",
                        in_percent({x, 0}).x, html_text(label));
}

void Plot::y_tick(double y, std::string_view label) {
  line({{0, y}, {1, y}}, "grid", {});
  marks_ += fmt::format(R"(<text x="-8" y="{:.2f}%" dy="4" text-anchor="end">{}</text>)",
                        in_percent({0, y}).y, html_text(label));
}

void Plot::line(const std::vector<Point>& points, std::string_view css_class,
                std::string_view tooltip) {
  shape("polyline", points, css_class, tooltip);
}

void Plot::area(const std::vector<Point>& outline, std::string_view css_class,
                std::string_view tooltip) {
  shape("polygon", outline, css_class, tooltip);
}

void Plot::dot(Point centre, std::string_view css_class, std::string_view tooltip) {
  const auto at = in_percent(centre);
  marks_ += fmt::format(
      R"(<circle class="{}" cx="{:.2f}%" cy="{:.2f}%" r="5"><title>{}</title></circle>)", css_class,
      at.x, at.y, html_text(tooltip));
}

void Plot::shape(std::string_view element, const std::vector<Point>& points,
                 std::string_view css_class, std::string_view tooltip) {
  shapes_ += fmt::format(R"(<{} class="{}" points=")", element, css_class);
  for (const auto& point : points) {
    const auto at = in_percent(point);
    shapes_ += fmt::format("{:.2f},{:.2f} ", at.x, at.y);
  }
  shapes_ += tooltip.empty()
                 ? R"("/>)"
                 : fmt::format(R"("><title>{}</title></{}>)", html_text(tooltip), element);
}

void CapacityAxis::include(std::uint64_t capacity) {
  if (capacity == 0) return;
  least_ = std::min(least_, std::log2(static_cast<double>(capacity)));
  high_ = std::max(high_, std::log2(static_cast<double>(capacity)));
}

double CapacityAxis::low() const { return std::min(least_, high_ - 1); }

double CapacityAxis::position(std::uint64_t capacity) const {
  return (std::log2(std::max(static_cast<double>(capacity), 1.0)) - low()) / (high_ - low());
}

void CapacityAxis::add_ticks(Plot& plot) const {
  const int step = static_cast<int>(std::ceil((high_ - low()) / 3.5));
  for (int power = std::min(static_cast<int>(high_), 63); power >= low(); power -= step) {
    const auto capacity = std::uint64_t{1} << power;
    plot.x_tick(position(capacity), common::format_size(capacity));
  }
}

std::string colour_class(std::size_t index) {
  return index < colour_count ? fmt::format("c{}", index) : "rest";
}

std::string legend_entry(std::string_view css_class, std::string_view label) {
  return fmt::format(R"(<li><i class="{}"></i>{}</li>)", css_class, label);
}

std::string name_html(std::string_view directory) {
  return "<bdi>" + html_text(owner_name(directory)) + "</bdi>";
}

}  // namespace allot::report

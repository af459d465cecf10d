#include "report/plot.h"

#include <fmt/core.h>

#include <algorithm>

#include "common/text.h"
#include "report/words.h"

namespace allot::report {

using common::html_text;

Plot::Plot(double width, double height, std::string_view description)
    : width_(width),
      height_(height),
      svg_(fmt::format(R"(<svg viewBox="0 0 {} {}" role="img" aria-label="{}">)", width, height,
                       html_text(description))) {}

Point Plot::to_pixels(Point point) const {
  constexpr double left = 54;
  constexpr double right = 24;
  constexpr double top = 8;
  constexpr double bottom = 22;
  const auto inside = [](double fraction) { return fraction > 0 ? std::min(fraction, 1.0) : 0; };
  return {left + inside(point.x) * (width_ - left - right),
          height_ - bottom - inside(point.y) * (height_ - top - bottom)};
}

void Plot::x_tick(double x, std::string_view label) {
  line({{x, 0}, {x, 1}}, "grid", {});
  svg_ += fmt::format(R"(<text x="{:.1f}" y="{}" text-anchor="middle">{}</text>)",
                      to_pixels({x, 0}).x, height_ - 6, html_text(label));
}

void Plot::y_tick(double y, std::string_view label) {
  line({{0, y}, {1, y}}, "grid", {});
  const auto at = to_pixels({0, y});
  svg_ += fmt::format(R"(<text x="{:.1f}" y="{:.1f}" text-anchor="end">{}</text>)", at.x - 6,
                      at.y + 4, html_text(label));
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
  const auto at = to_pixels(centre);
  svg_ +=
      fmt::format(R"(<circle class="{}" cx="{:.1f}" cy="{:.1f}" r="5"><title>{}</title></circle>)",
                  css_class, at.x, at.y, html_text(tooltip));
}

void Plot::shape(std::string_view element, const std::vector<Point>& points,
                 std::string_view css_class, std::string_view tooltip) {
  svg_ += fmt::format(R"(<{} class="{}" points=")", element, css_class);
  for (const auto& point : points) {
    const auto at = to_pixels(point);
    svg_ += fmt::format("{:.1f},{:.1f} ", at.x, at.y);
  }
  svg_ += tooltip.empty() ? R"("/>)"
                          : fmt::format(R"("><title>{}</title></{}>)", html_text(tooltip), element);
}

std::string colour_class(std::size_t index) {
  return index < colour_count ? fmt::format("c{}", index) : "rest";
}

std::string legend_entry(std::string_view css_class, std::string_view label) {
  return fmt::format(R"(<li><i class="{}"></i>{}</li>)", css_class, label);
}

std::string name_html(std::string_view directory) {
  const auto name = html_text(owner_name(directory));
  return fmt::format(R"(<bdi title="{0}">{0}</bdi>)", name);
}

}  // namespace allot::report

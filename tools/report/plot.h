// An SVG chart. Positions are fractions of the plotting area, from its bottom left corner.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

namespace allot::report {

struct Point {
  double x = 0;
  double y = 0;
};

/// Text is any bytes; it is escaped here. `css_class` is trusted.
class Plot {
 public:
  Plot(double width, double height, std::string_view description);

  void x_tick(double x, std::string_view label);
  void y_tick(double y, std::string_view label);
  void line(const std::vector<Point>& points, std::string_view css_class, std::string_view tooltip);
  void area(const std::vector<Point>& outline, std::string_view css_class,
            std::string_view tooltip);
  void dot(Point centre, std::string_view css_class, std::string_view tooltip);

  [[nodiscard]] std::string html() const { return svg_ + "</svg>"; }

 private:
  [[nodiscard]] Point to_pixels(Point point) const;
  void shape(std::string_view element, const std::vector<Point>& points, std::string_view css_class,
             std::string_view tooltip);

  double width_;
  double height_;
  std::string svg_;
};

/// The style sheet has this many colours, and grey for any later index.
inline constexpr std::size_t colour_count = 10;
std::string colour_class(std::size_t index);

/// A coloured square and its label, which is HTML, for a legend.
std::string legend_entry(std::string_view css_class, std::string_view label);

/// A name of any bytes, cut to fit a column, with the whole of it as a tooltip.
std::string name_html(std::string_view directory);

}  // namespace allot::report

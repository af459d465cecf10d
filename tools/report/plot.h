// An SVG chart. Positions are fractions of the plotting area, from its bottom left corner.
// The style sheet gives it its size. Only shapes stretch, so labels stay legible at any width.
#pragma once

#include <cstddef>
#include <cstdint>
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
  explicit Plot(std::string_view description) : description_(description) {}

  void x_tick(double x, std::string_view label);
  void y_tick(double y, std::string_view label);
  void line(const std::vector<Point>& points, std::string_view css_class, std::string_view tooltip);
  void area(const std::vector<Point>& outline, std::string_view css_class,
            std::string_view tooltip);
  void dot(Point centre, std::string_view css_class, std::string_view tooltip);

  [[nodiscard]] std::string html() const;

 private:
  void shape(std::string_view element, const std::vector<Point>& points, std::string_view css_class,
             std::string_view tooltip);

  std::string description_;
  std::string shapes_;
  std::string marks_;
};

/// Logarithmic, because capacities are compared by their ratio.
class CapacityAxis {
 public:
  void include(std::uint64_t capacity);
  [[nodiscard]] double position(std::uint64_t capacity) const;
  void add_ticks(Plot& plot) const;

 private:
  [[nodiscard]] double low() const;

  /// As powers of 2.
  double least_ = 64;
  double high_ = 1;
};

/// The style sheet has this many colours, and grey for any later index.
inline constexpr std::size_t colour_count = 10;
std::string colour_class(std::size_t index);

/// A coloured square and its label, which is HTML, for a legend.
std::string legend_entry(std::string_view css_class, std::string_view label);

/// A name of any bytes. It wraps and is never cut, since names may differ anywhere.
std::string name_html(std::string_view directory);

}  // namespace allot::report

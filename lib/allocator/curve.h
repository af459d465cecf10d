// One policy's rows of a hit table, as a function of capacity.
#pragma once

#include <cstddef>
#include <vector>

namespace allot::allocator {

struct Point {
  double capacity = 0;
  double hits = 0;
};

class Curve {
 public:
  /// By rising capacity. A dip is levelled: more space can always be left unused.
  explicit Curve(std::vector<Point> points);

  /// Smoothly from (0, 0) through the points, and flat beyond the last. Straight lines would make
  /// every capacity stick at a point.
  [[nodiscard]] double at(double capacity) const;

  /// G: the steepest slope that more space would win, where there are `misses` to be saved.
  [[nodiscard]] double gain(double capacity, double misses) const;

  /// The mean of the rows up to `capacity`. Small miniatures fill first, so this tells policies
  /// apart long before the real capacity does.
  [[nodiscard]] double mean_below(double capacity) const;

 private:
  [[nodiscard]] double slope_before(std::size_t point) const;
  [[nodiscard]] double slope_at(std::size_t point) const;

  std::vector<Point> points_;
};

}  // namespace allot::allocator

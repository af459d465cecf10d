#include "allocator/curve.h"

#include <algorithm>

namespace allot::allocator {

Curve::Curve(std::vector<Point> points) : points_(std::move(points)) {
  double most = 0;
  for (Point& point : points_) point.hits = most = std::max(most, point.hits);
}

double Curve::slope_before(std::size_t point) const {
  if (point == points_.size()) return 0;
  const Point below = point > 0 ? points_[point - 1] : Point{};
  return (points_[point].hits - below.hits) /
         std::max(points_[point].capacity - below.capacity, 1e-9);
}

// Their harmonic mean, which keeps the curve from ever falling (Fritsch and Butland).
double Curve::slope_at(std::size_t point) const {
  const double before = slope_before(point);
  const double after = slope_before(point + 1);
  return before + after > 0 ? 2 * before * after / (before + after) : 0;
}

double Curve::at(double capacity) const {
  const auto above = std::ranges::upper_bound(points_, capacity, {}, &Point::capacity);
  if (above == points_.end()) return points_.back().hits;
  const auto next = static_cast<std::size_t>(above - points_.begin());
  const Point below = next > 0 ? points_[next - 1] : Point{};
  const double width = above->capacity - below.capacity;
  const double along = (capacity - below.capacity) / width;
  const double slope = slope_before(next);
  const double steeper_at_start = next > 0 ? slope_at(next - 1) - slope : 0;
  const double bend = steeper_at_start * (1 - along) + (slope - slope_at(next)) * along;
  return below.hits + width * along * (slope + bend * (1 - along));
}

double Curve::gain(double capacity, double misses) const {
  double steepest = 0;
  for (const Point& point : points_) {
    // Over a shorter step the slope would be mostly noise.
    if (point.capacity <= 1.25 * capacity) continue;
    const double won = std::min(point.hits - at(capacity), misses);
    steepest = std::max(steepest, won / (point.capacity - capacity));
  }
  return steepest;
}

double Curve::mean_below(double capacity) const {
  double sum = at(capacity);
  int count = 1;
  for (const Point& point : points_) {
    if (point.capacity >= capacity) break;
    sum += point.hits;
    ++count;
  }
  return sum / count;
}

}  // namespace allot::allocator

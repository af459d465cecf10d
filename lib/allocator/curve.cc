#include "allocator/curve.h"

#include <algorithm>

namespace allot::allocator {

Curve::Curve(std::vector<Point> points) : points_(std::move(points)) {
  double most = 0;
  for (Point& point : points_) point.hits = most = std::max(most, point.hits);
}

double Curve::at(double capacity) const {
  Point below;
  for (const Point& above : points_) {
    if (capacity < above.capacity) {
      const double along = (capacity - below.capacity) / (above.capacity - below.capacity);
      return below.hits + along * (above.hits - below.hits);
    }
    below = above;
  }
  return below.hits;
}

double Curve::gain(double capacity) const {
  const double hits = at(capacity);
  Point down;
  Point up{capacity, hits};
  for (const Point& point : points_) {
    if (point.hits < hits) down = point;
    if (point.hits > hits) {
      up = point;
      break;
    }
  }
  return up.capacity > down.capacity ? (up.hits - down.hits) / (up.capacity - down.capacity) : 0;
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

#include "report/forecast.h"

#include <algorithm>
#include <iterator>
#include <map>
#include <vector>

namespace allot::report {
namespace {

struct CurvePoint {
  double capacity = 0;
  double hits = 0;
};

/// More capacity for one directory, and the hits that it brings.
struct Step {
  double bytes = 0;
  double hits = 0;
  double weighted_gain = 0;
};

double slope(const CurvePoint& from, const CurvePoint& to) {
  return (to.hits - from.hits) / (to.capacity - from.capacity);
}

double hits_at(const std::map<double, double>& curve, double capacity) {
  const auto above = curve.upper_bound(capacity);
  const CurvePoint below{std::prev(above)->first, std::prev(above)->second};
  if (above == curve.end()) return below.hits;
  return below.hits + slope(below, {above->first, above->second}) * (capacity - below.capacity);
}

/// The hits of the best allowed policy, from the directory's minimum to its maximum.
std::vector<CurvePoint> allowed_curve(const HitTable& table, const DirectorySettings& settings,
                                      double scale) {
  std::map<double, double> best{{0, 0}};
  for (const auto& row : table.rows) {
    if (settings.policy != "auto" && row.policy != settings.policy) continue;
    auto& hits = best[static_cast<double>(row.capacity)];
    hits = std::max(hits, row.hits);
  }
  // Quotas were chosen for this size of store, so they are taken to grow and shrink with it.
  const double least = static_cast<double>(settings.min_capacity) * scale;
  const double most = settings.max_capacity ? static_cast<double>(*settings.max_capacity) * scale
                                            : std::max(least, best.rbegin()->first);
  std::vector<CurvePoint> curve{{least, hits_at(best, least)}};
  for (const auto& [capacity, hits] : best) {
    if (capacity > least && capacity < most) curve.push_back({capacity, hits});
  }
  if (most > least) curve.push_back({most, hits_at(best, most)});
  return curve;
}

/// Bridges each dip, as the allocator does when it looks beyond the next row.
std::vector<CurvePoint> upper_hull(const std::vector<CurvePoint>& curve) {
  std::vector<CurvePoint> hull;
  for (const auto& point : curve) {
    while (hull.size() >= 2 &&
           slope(hull[hull.size() - 2], hull.back()) <= slope(hull.back(), point)) {
      hull.pop_back();
    }
    hull.push_back(point);
  }
  return hull;
}

}  // namespace

double forecast_hit_ratio(const Stats& stats, const Allocation& allocation, double scale) {
  double requests = 0;
  double hits = 0;
  double room = 0;
  std::vector<Step> steps;
  for (const auto& table : allocation.hit_tables) {
    const auto found =
        std::ranges::lower_bound(stats.directories, table.directory, {}, &DirectoryStats::name);
    const bool known = found != stats.directories.end() && found->name == table.directory;
    const auto settings = known ? found->settings : DirectorySettings();
    const auto hull = upper_hull(allowed_curve(table, settings, scale));
    requests += table.requests;
    hits += hull.front().hits;
    room += static_cast<double>(table.present.capacity) * scale - hull.front().capacity;
    for (std::size_t i = 1; i < hull.size() && hull[i].hits > hull[i - 1].hits; ++i) {
      steps.push_back({hull[i].capacity - hull[i - 1].capacity, hull[i].hits - hull[i - 1].hits,
                       slope(hull[i - 1], hull[i]) * settings.weight});
    }
  }
  std::ranges::sort(steps, std::greater(), &Step::weighted_gain);
  for (const auto& step : steps) {
    hits += step.hits * std::clamp(room / step.bytes, 0.0, 1.0);
    room -= step.bytes;
  }
  return requests > 0 ? std::min(hits / requests, 1.0) : 0;
}

}  // namespace allot::report

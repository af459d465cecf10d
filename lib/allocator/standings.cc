#include "allocator/standings.h"

#include <algorithm>
#include <cmath>

#include "util/assert.h"

namespace allot::allocator {
namespace {

// As a share of the misses.
constexpr double margin_to_change = 0.01;

}  // namespace

void Standings::add(const Standings& other, double weight) {
  ALLOT_ASSERT(other.hits.size() >= hits.size());
  for (std::size_t policy = 0; policy < hits.size(); ++policy)
    hits[policy] += weight * other.hits[policy];
  misses += weight * other.misses;
  variance += weight * weight * other.variance;
}

std::size_t Standings::best(std::size_t present, std::size_t expected, double errors,
                            double lead) const {
  std::vector<double> scores = hits;
  scores[present] += margin_to_change * misses;
  scores[expected] += errors * std::sqrt(variance) + lead * misses;
  const auto highest = std::ranges::max_element(scores);
  return *highest > scores[present] ? highest - scores.begin() : present;
}

std::vector<double> hits_at(std::span<const Curve> curves, double capacity, bool is_filling) {
  std::vector<double> hits;
  for (const Curve& curve : curves)
    hits.push_back(
        std::lerp(curve.at(capacity), curve.mean_below(capacity), is_filling ? 0.25 : 0));
  return hits;
}

}  // namespace allot::allocator

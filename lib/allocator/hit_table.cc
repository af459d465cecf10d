#include "allocator/hit_table.h"

#include <algorithm>

namespace allot::allocator {

double Evidence::correction() const {
  const double doubt = 100 * grain;
  const double real = std::max(requests - real_hits, 0.0) + doubt;
  return real > 0 && sampled_misses + doubt > 0
             ? std::clamp(real / (sampled_misses + doubt), 0.5, 2.0)
             : 1;
}

void Evidence::add(const Evidence& epoch, double decay) {
  sampled_misses = sampled_misses * decay + epoch.sampled_misses;
  grain = epoch.grain;
  epochs = epochs * decay + epoch.epochs;
  requests = requests * decay + epoch.requests;
  real_hits = real_hits * decay + epoch.real_hits;
  for (std::size_t row = 0; row < rows.size(); ++row) {
    rows[row].misses = rows[row].misses * decay + epoch.rows[row].misses;
    rows[row].written = rows[row].written * decay + epoch.rows[row].written;
  }
}

HitTable::HitTable(Candidates candidates, std::size_t decays)
    : candidates_(std::move(candidates)),
      evidence_(decays, Evidence{.rows = std::vector<Outcome>(candidates_.rows())}) {}

void HitTable::add(const Evidence& epoch, std::span<const double> decays) {
  for (std::size_t decay = 0; decay < decays.size(); ++decay)
    evidence_[decay].add(epoch, decays[decay]);
}

std::vector<Curve> HitTable::curves(std::size_t decay, double write_price) const {
  const Evidence& sums = evidence_[decay];
  std::vector<double> values(candidates_.present_row());
  for (std::size_t row = 0; row < values.size(); ++row)
    values[row] = sums.hits(row) - write_price * sums.written(row);
  // Sampling or the price can take a row below zero. Lifting all keeps their differences.
  const double lift = -std::min(*std::min_element(values.begin(), values.end()), 0.0);
  std::vector<Curve> curves;
  for (std::size_t row = 0; row < values.size();) {
    std::vector<Point> points;
    for (const double capacity : candidates_.capacities)
      points.push_back({capacity, values[row++] + lift});
    curves.emplace_back(std::move(points));
  }
  return curves;
}

allot::HitTable HitTable::report(std::size_t decay) const {
  const Evidence& sums = evidence_[decay];
  allot::HitTable table;
  table.requests = sums.mean(sums.requests);
  table.real_hits = sums.mean(sums.real_hits);
  // This row has a real twin, so the sample need only tell how far the two differ on the same keys.
  const double fewer_misses = sums.sampled_misses - sums.rows.back().misses;
  table.present.hits = std::max(sums.mean(sums.real_hits + fewer_misses), 0.0);
  table.present.written_bytes = sums.written(sums.present_row());
  for (const policy::Policy* policy : candidates_.policies) {
    for (const double capacity : candidates_.capacities) {
      const std::size_t row = table.rows.size();
      table.rows.push_back({std::string(policy->name()), static_cast<std::uint64_t>(capacity),
                            std::max(sums.hits(row), 0.0), sums.written(row)});
    }
  }
  return table;
}

double HitTable::surprise(std::size_t decay, const Evidence& epoch, double capacity) const {
  const std::vector<double>& ladder = candidates_.capacities;
  const std::size_t rungs = ladder.size();
  const auto above = static_cast<std::size_t>(
      std::lower_bound(ladder.begin(), ladder.end(), capacity) - ladder.begin());
  const std::size_t high = std::min(above + 1, rungs - 1);
  const std::size_t low = high - std::min<std::size_t>(high, 3);
  const auto error = [&](std::size_t a, std::size_t b) {
    const Evidence& past = evidence_[decay];
    const double wrong = (past.hits(a) - past.hits(b)) - (epoch.hits(a) - epoch.hits(b));
    return wrong * wrong;
  };
  double sum = 0;
  for (std::size_t first = 0; first < candidates_.present_row(); first += rungs) {
    sum += error(first + high, first + low);
    const std::size_t near = std::min(above, high);
    sum += error(first + near, (first + rungs) % candidates_.present_row() + near);
  }
  return sum;
}

}  // namespace allot::allocator

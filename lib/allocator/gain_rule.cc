#include "allocator/gain_rule.h"

#include <algorithm>
#include <cmath>
#include <optional>

namespace allot::allocator {
namespace {

// A run of units that one claim could take or give.
struct Stretch {
  std::size_t claim = 0;
  int units = 0;
  double hits = 0;

  [[nodiscard]] double per_unit() const { return hits / units; }
};

// What a claim would win at each whole number of units from its capacity, under its best policy.
class Prospects {
 public:
  Prospects(const Claim& claim, double unit, double total) {
    constexpr double rounding = 1e-9;
    const auto units_in = [&](double bytes) {
      return static_cast<int>(std::max(bytes, 0.0) / unit + rounding);
    };
    at_ = units_in(claim.capacity - claim.min);
    const int above = units_in(std::min(claim.max, total) - claim.capacity);
    for (int step = -at_; step <= above; ++step) {
      double most = 0;
      for (const Curve& curve : claim.curves)
        most = std::max(most, curve.at(claim.capacity + step * unit));
      const auto [needed, hoped] = claim.hoped_for;
      most += hoped * std::min((claim.capacity + step * unit) / needed, 1.0);
      hits_.push_back(most * claim.weight);
    }
  }

  [[nodiscard]] int can_give() const { return at_; }
  [[nodiscard]] int can_take() const { return static_cast<int>(hits_.size()) - 1 - at_; }
  [[nodiscard]] double change(int units) const { return hits_[at_ + units] - hits_[at_]; }
  void move(int units) { at_ += units; }

 private:
  std::vector<double> hits_;
  int at_ = 0;
};

std::optional<Stretch> steepest_rise(const Prospects& prospects, std::size_t claim, int most) {
  std::optional<Stretch> best;
  for (int units = 1; units <= std::min(most, prospects.can_take()); ++units) {
    const Stretch stretch{claim, units, prospects.change(units)};
    if (stretch.per_unit() > (best ? best->per_unit() * (1 + 1e-9) : 0)) best = stretch;
  }
  return best;
}

std::optional<Stretch> gentlest_fall(const std::vector<Prospects>& all, std::size_t taker,
                                     int most) {
  std::optional<Stretch> best;
  for (std::size_t claim = 0; claim < all.size(); ++claim) {
    if (claim == taker) continue;
    for (int units = 1; units <= std::min(most, all[claim].can_give()); ++units) {
      const Stretch stretch{claim, units, -all[claim].change(-units)};
      if (!best || stretch.per_unit() < best->per_unit()) best = stretch;
    }
  }
  return best;
}

// Finds givers for `rise`, and moves the units if that pays. Otherwise it changes nothing.
std::vector<Stretch> fund(std::vector<Prospects>& all, const Stretch& rise, const Steps& steps) {
  std::vector<Stretch> falls;
  double left = rise.hits;
  for (int needed = rise.units; needed > 0 && left > 0;) {
    const Stretch fall = gentlest_fall(all, rise.claim, needed).value_or(Stretch{});
    all[fall.claim].move(-fall.units);
    falls.push_back(fall);
    needed -= fall.units;
    left -= fall.units > 0 ? fall.hits * (1 + steps.margin) : left;
  }
  if (left > rise.hits * 1e-9) {
    all[rise.claim].move(rise.units);
    return falls;
  }
  for (const Stretch& fall : falls) all[fall.claim].move(fall.units);
  return {};
}

std::vector<Stretch> rises_by_slope(const std::vector<Prospects>& all) {
  int available = 0;
  for (const Prospects& prospects : all) available += prospects.can_give();
  std::vector<Stretch> rises;
  for (std::size_t claim = 0; claim < all.size(); ++claim) {
    const auto rise = steepest_rise(all[claim], claim, available - all[claim].can_give());
    if (rise) rises.push_back(*rise);
  }
  std::ranges::stable_sort(rises, std::greater(), &Stretch::per_unit);
  return rises;
}

void record_transfer(std::vector<Transfer>& transfers, const Transfer& next) {
  for (Transfer& sum : transfers) {
    if (sum.from != next.from || sum.to != next.to) continue;
    sum.bytes += next.bytes;
    sum.from_gain += (next.from_gain - sum.from_gain) * next.bytes / sum.bytes;
    sum.to_gain += (next.to_gain - sum.to_gain) * next.bytes / sum.bytes;
    return;
  }
  transfers.push_back(next);
}

}  // namespace

std::vector<Transfer> rebalance(std::span<Claim> claims, const Steps& steps) {
  double total = 0;
  for (const Claim& claim : claims) total += claim.capacity;
  std::vector<Prospects> all;
  for (const Claim& claim : claims) all.emplace_back(claim, steps.unit, total);

  std::vector<Transfer> transfers;
  for (bool moved = true; moved;) {
    moved = false;
    for (const Stretch& rise : rises_by_slope(all)) {
      const std::vector<Stretch> falls = fund(all, rise, steps);
      double lost = 0;
      for (const Stretch& fall : falls) lost += fall.hits;
      for (const Stretch& fall : falls) {
        const double bytes = fall.units * steps.unit;
        claims[fall.claim].capacity -= bytes;
        claims[rise.claim].capacity += bytes;
        record_transfer(transfers, {fall.claim, rise.claim, bytes, lost / rise.units / steps.unit,
                                    rise.per_unit() / steps.unit});
        moved = true;
      }
      if (moved) break;
    }
  }
  return transfers;
}

void fit_to_total(std::span<Claim> claims, double total) {
  const auto scaled = [](const Claim& claim, double factor) {
    return std::max(std::min(std::max(claim.capacity, 1.0) * factor, claim.max), claim.min);
  };
  const auto sum_at = [&](double factor) {
    double sum = 0;
    for (const Claim& claim : claims) sum += scaled(claim, factor);
    return sum;
  };
  if (const double minimums = sum_at(0); minimums >= total) {
    for (Claim& claim : claims) claim.capacity = claim.min * total / std::max(minimums, 1.0);
    return;
  }
  // The sum rises with the factor, so bisect its exponent.
  double low = -64;
  double high = 64;
  for (int step = 0; step < 56; ++step) {
    const double middle = (low + high) / 2;
    (sum_at(std::exp2(middle)) < total ? low : high) = middle;
  }
  for (Claim& claim : claims) claim.capacity = scaled(claim, std::exp2(high));
}

}  // namespace allot::allocator

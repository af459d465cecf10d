// The decision of one epoch: which capacity moves where.
#pragma once

#include <cstddef>
#include <limits>
#include <span>
#include <vector>

#include "allocator/curve.h"

namespace allot::allocator {

/// One directory, or the pool.
struct Claim {
  /// One for each policy that it may use.
  std::vector<Curve> curves;
  double capacity = 0;
  double min = 0;
  double max = std::numeric_limits<double>::infinity();
  double weight = 1;
  /// The benefit of the doubt: hits beyond the curves, which rise evenly up to this point.
  Point hoped_for{1, 0};
};

struct Steps {
  /// Capacity moves in multiples of this.
  double unit = 1;
  /// A move must win this much more than it loses, as a share of the loss.
  double margin = 0;
};

struct Transfer {
  std::size_t from = 0;
  std::size_t to = 0;
  double bytes = 0;
  /// Weighted hits per byte that the givers lose together, and that the taker wins.
  double from_gain = 0;
  double to_gain = 0;
};

/// Moves capacity from the lowest gain to the highest for as long as the curves predict more hits
/// in total; so it ends, and never undoes a move. It looks past flat stretches in both directions.
std::vector<Transfer> rebalance(std::span<Claim> claims, const Steps& steps);

/// Makes the capacities add up to `total`, in proportion and each within its bounds. Minimums that
/// do not fit are scaled down alike.
void fit_to_total(std::span<Claim> claims, double total);

}  // namespace allot::allocator

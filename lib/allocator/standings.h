// How the policies compare at a share's capacity, or over all shares, and which should be in force.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "allocator/curve.h"

namespace allot::allocator {

/// All figures are for one epoch.
struct Standings {
  /// For each policy.
  std::vector<double> hits;
  double misses = 0;
  /// Of the misses, from sampling.
  double variance = 0;

  /// `other` has these policies first, and may have more.
  void add(const Standings& other, double weight);

  /// The policy with the most hits. The `present` one has a margin, since a change costs misses.
  /// The `expected` one is believed until another leads it by so many standard `errors`, and by
  /// `lead` as a share of the misses.
  [[nodiscard]] std::size_t best(std::size_t present, std::size_t expected, double errors,
                                 double lead = 0) const;
};

/// While `is_filling`, the smaller capacities, which fill first, have a quarter of the say.
std::vector<double> hits_at(std::span<const Curve> curves, double capacity, bool is_filling);

}  // namespace allot::allocator

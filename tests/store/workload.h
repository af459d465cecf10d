// Generated workloads through a simulated store.
#pragma once

#include <cmath>
#include <random>

#include "store/fixture.h"

namespace allot::test {

class Workload : public StoreTest {
 protected:
  Workload() { wiring_.simulate = true; }

  double uniform() { return static_cast<double>(random_() >> 11) * 0x1p-53; }
  /// The chance of the nth key falls with n.
  std::uint64_t skewed(double keys, double skew = 3) {
    return static_cast<std::uint64_t>(keys * std::pow(uniform(), skew));
  }
  std::uint64_t fresh() { return next_fresh_++; }

  /// The share of `steps` that return true.
  template <typename Step>
  static double ratio(int steps, Step step) {
    int hits = 0;
    for (int i = 0; i < steps; ++i) hits += step(i) ? 1 : 0;
    return static_cast<double>(hits) / steps;
  }

  std::mt19937_64 random_{7};
  std::uint64_t next_fresh_ = 1'000'000;
};

}  // namespace allot::test

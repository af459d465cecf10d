// Measures a row with Google Benchmark.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "row.h"

namespace allot::bench {

struct Figure {
  std::string contender;
  /// The round with the median value.
  Sample median;
  /// The values of all rounds, in order.
  std::vector<double> rounds;
  bool compared = true;
};

struct Outcome {
  std::string name;
  std::string unit;
  Better better = Better::higher;
  std::optional<double> goal;
  /// Empty after an error.
  std::vector<Figure> figures{};
  std::string error{};

  /// The first figure over the best of the others that are compared, if there are any.
  [[nodiscard]] std::optional<double> ratio() const;
  [[nodiscard]] std::optional<bool> goal_met() const;
};

/// The contenders take turns, so that a change in the machine's speed falls on all alike.
Outcome measure_row(const Row& row, unsigned rounds);

}  // namespace allot::bench

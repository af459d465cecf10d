// K: the operator's, or whichever has predicted the last epochs best.
#pragma once

#include <algorithm>
#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "policy/tuning.h"

namespace allot::allocator {

class DecayChoice {
 public:
  explicit DecayChoice(std::optional<double> fixed)
      : decays_(fixed ? std::vector{*fixed}
                      : std::vector(tuning::decays.begin(), tuning::decays.end())),
        errors_(decays_.size()),
        chosen_(decays_.size() / 2) {}

  [[nodiscard]] std::span<const double> decays() const { return decays_; }
  /// An index into decays().
  [[nodiscard]] std::size_t chosen() const { return chosen_; }
  /// The operator's, or the slowest that forgets at all.
  [[nodiscard]] std::size_t steady() const { return decays_.size() == 1 ? 0 : decays_.size() - 2; }
  [[nodiscard]] double value() const { return decays_[chosen_]; }

  /// Takes each decay's error in predicting the epoch that has just ended.
  void judge(std::span<const double> errors) {
    for (std::size_t i = 0; i < errors_.size(); ++i)
      errors_[i] = errors_[i] * tuning::decay_error_memory + errors[i];
    const auto best = std::min_element(errors_.begin(), errors_.end());
    if (*best < errors_[chosen_]) chosen_ = best - errors_.begin();
  }

  void prefer(double decay) {
    const auto found = std::find(decays_.begin(), decays_.end(), decay);
    if (found != decays_.end()) chosen_ = found - decays_.begin();
  }

 private:
  std::vector<double> decays_;
  std::vector<double> errors_;
  std::size_t chosen_;
};

}  // namespace allot::allocator

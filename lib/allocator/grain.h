// What one sampled miss stands for, where misses differ in weight. It is their mean by weight, so
// that a sum of misses times the grain is that sum's variance.
#pragma once

namespace allot::allocator {

class Grain {
 public:
  /// Returns `weight`.
  double note(double weight) {
    sum_ += weight;
    squares_ += weight * weight;
    return weight;
  }

  /// The grain of about the last ten epochs, or 0 before any miss.
  double end_epoch() {
    sum_ *= memory;
    squares_ *= memory;
    return sum_ > 0 ? squares_ / sum_ : 0;
  }

 private:
  static constexpr double memory = 0.9;

  double sum_ = 0;
  double squares_ = 0;
};

}  // namespace allot::allocator

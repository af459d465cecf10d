// When objects are asked for again. The time since a request is cut into ages, and for each a
// logistic model gives the hazard: the chance of a request at that age, given none before.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "policy/features.h"
#include "policy/tuning.h"

namespace allot::policy {

/// One thread may train it while any number predict.
class Hazards {
 public:
  static constexpr int ages = 40;
  /// Features are hashed to rows of weights. Directories that share a row blur each other, and
  /// the rows that are not crossed with a directory then carry more.
  static constexpr std::size_t row_count = 4096;
  using Rows = std::array<std::uint16_t, 6>;

  /// Where each age starts, and the last one ends.
  static constexpr std::array<Tick, ages + 1> edges = [] {
    std::array<Tick, ages + 1> ticks{0, tuning::first_age};
    for (int age = 2; age <= ages; ++age) ticks[age] = ticks[age - 1] * tuning::age_step;
    return ticks;
  }();

  static int age_at(Tick idle);
  static Rows rows_of(const Features& features);

  /// Ages from this one on have had no example.
  [[nodiscard]] int trained_ages() const { return trained_ages_.load(std::memory_order_acquire); }
  [[nodiscard]] std::size_t ram_bytes() const {
    return trained_ages() > 0 ? row_count * sizeof(float) * (ages + trained_ages()) : 0;
  }
  /// For a trained age.
  [[nodiscard]] float at(const Rows& rows, int age) const;
  /// The same for all ages at once, to within 0.01%. Untrained ones mean nothing. Not before the
  /// first is trained.
  using ByAge = std::array<float, ages>;
  [[nodiscard]] ByAge at_all_ages(const Rows& rows) const;

  /// An age that has had no example starts as a copy of the one before.
  void learn(const Features& features, int age, bool was_requested);

  /// By trained age, then by row, in 1/256.
  using Saved = std::vector<std::int16_t>;
  [[nodiscard]] Saved save() const;
  /// Before any other use. It ignores what `save` cannot have made.
  void restore(const Saved& saved);

 private:
  std::atomic<float>& weight(std::size_t row, int age) const { return weights_[row * ages + age]; }
  void begin_age();

  std::unique_ptr<std::atomic<float>[]> weights_;
  /// By age, then by row: a decayed sum of squared errors, which slows a weight as it settles.
  std::vector<std::vector<float>> squares_;
  std::atomic<int> trained_ages_{0};
};

}  // namespace allot::policy

#include "policy/hazards.h"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace allot::policy {
namespace {

constexpr std::size_t bias_row = 0;
constexpr float first_bias = -3;
constexpr float saved_scale = 256;
constexpr float largest_weight = 100;
constexpr auto relaxed = std::memory_order_relaxed;

std::uint16_t row_of(std::uint64_t kind, std::uint64_t directory, std::uint64_t a,
                     std::uint64_t b) {
  std::uint64_t hash = (directory << 32 | kind << 16 | a << 8 | b) * 0x9E3779B97F4A7C15;
  hash = (hash ^ hash >> 29) * 0xBF58476D1CE4E5B9;
  return static_cast<std::uint16_t>(1 + ((hash >> 32) * (Hazards::row_count - 1) >> 32));
}

constexpr int lanes = 8;
using Floats = float __attribute__((vector_size(lanes * sizeof(float))));
using Integers = std::int32_t __attribute__((vector_size(sizeof(Floats))));
static_assert(Hazards::ages % lanes == 0 && sizeof(std::atomic<float>) == sizeof(float));

// It reads weights beside the trainer's stores. No vector load tears a single one of them.
[[gnu::always_inline, gnu::no_sanitize_thread]] inline void predict(const void* weights,
                                                                    const Hazards::Rows& rows,
                                                                    int trained,
                                                                    Hazards::ByAge& hazards) {
  for (int age = 0; age < trained; age += lanes) {
    Floats sum{};
    for (const std::size_t row : rows) {
      Floats some;
      __builtin_memcpy(&some, static_cast<const float*>(weights) + row * Hazards::ages + age,
                       sizeof some);
      sum += some;
    }
    // e to the minus sum, as 2 to a whole power times a polynomial of the rest.
    Floats power = sum * -std::numbers::log2e_v<float>;
    power = power > 43 ? 43 : power < -43 ? -43 : power;
    const Integers biased = __builtin_convertvector(power + 127.5F, Integers);
    const Floats rest =
        (power - __builtin_convertvector(biased - 127, Floats)) * std::numbers::ln2_v<float>;
    const Floats series = 1 + rest * (1 + rest * (0.5F + rest * (1.0F / 6 + rest * (1.0F / 24))));
    const Floats chance = 1 / (1 + series * __builtin_bit_cast(Floats, biased << 23));
    __builtin_memcpy(&hazards[age], &chance, sizeof chance);
  }
}

#ifdef __x86_64__
// Without fused multiply-adds, so that a replay gives the same on every processor.
[[gnu::target("avx2"), gnu::no_sanitize_thread]] void predict_with_avx2(const void* weights,
                                                                        const Hazards::Rows& rows,
                                                                        int trained,
                                                                        Hazards::ByAge& hazards) {
  predict(weights, rows, trained, hazards);
}
#endif

}  // namespace

int Hazards::age_at(Tick idle) {
  return static_cast<int>(std::upper_bound(edges.begin() + 1, edges.end(), idle) - edges.begin()) -
         1;
}

Hazards::Rows Hazards::rows_of(const Features& features) {
  const std::uint64_t is_repeat = features.requests > 0 ? 1 : 0;
  const std::uint64_t few_requests = std::min<std::uint64_t>(features.requests, 4);
  return {bias_row,
          row_of(1, 0, features.requests, 0),
          row_of(2, 0, features.size, is_repeat),
          row_of(3, 0, features.gap, few_requests),
          row_of(4, features.directory, features.size / 2, is_repeat),
          row_of(5, features.directory, features.gap, few_requests)};
}

float Hazards::at(const Rows& rows, int age) const {
  float sum = 0;
  for (const std::size_t row : rows) sum += weight(row, age).load(relaxed);
  return 1 / (1 + std::exp(-std::max(sum, -30.0F)));
}

[[gnu::no_sanitize_thread]] Hazards::ByAge Hazards::at_all_ages(const Rows& rows) const {
  ByAge hazards{};
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx2")) {
    predict_with_avx2(weights_.get(), rows, trained_ages(), hazards);
    return hazards;
  }
#endif
  predict(weights_.get(), rows, trained_ages(), hazards);
  return hazards;
}

void Hazards::begin_age() {
  const int age = trained_ages();
  if (!weights_) weights_ = std::make_unique<std::atomic<float>[]>(row_count * ages);
  squares_.emplace_back(row_count);
  if (age == 0) weight(bias_row, 0).store(first_bias, relaxed);
  for (std::size_t row = 0; row < row_count && age > 0; ++row)
    weight(row, age).store(weight(row, age - 1).load(relaxed), relaxed);
  trained_ages_.store(age + 1, std::memory_order_release);
}

void Hazards::learn(const Features& features, int age, bool was_requested) {
  while (trained_ages() <= age) begin_age();
  const Rows rows = rows_of(features);
  const float error = (was_requested ? 1.0F : 0.0F) - at(rows, age);
  for (const std::size_t row : rows) {
    float& squares = squares_[age][row];
    squares = squares * tuning::error_memory + error * error;
    const float step =
        tuning::learning_rate * error / std::sqrt(squares + tuning::first_squared_error);
    const float moved = weight(row, age).load(relaxed) + step;
    weight(row, age).store(std::clamp(moved, -largest_weight, largest_weight), relaxed);
  }
}

Hazards::Saved Hazards::save() const {
  Saved saved;
  const int trained = trained_ages();
  saved.reserve(trained * row_count);
  for (int age = 0; age < trained; ++age) {
    for (std::size_t row = 0; row < row_count; ++row)
      saved.push_back(
          static_cast<std::int16_t>(std::lround(weight(row, age).load(relaxed) * saved_scale)));
  }
  return saved;
}

void Hazards::restore(const Saved& saved) {
  // As after a few hundred examples, so that the first new ones do not throw a weight.
  constexpr float settled_squares = 10;
  if (saved.size() % row_count != 0 || saved.size() > ages * row_count) return;
  for (int age = 0; age * row_count < saved.size(); ++age) {
    begin_age();
    for (std::size_t row = 0; row < row_count; ++row) {
      const auto value = static_cast<float>(saved[age * row_count + row]);
      weight(row, age).store(value / saved_scale, relaxed);
      if (value != 0) squares_[age][row] = settled_squares;
    }
  }
}

}  // namespace allot::policy

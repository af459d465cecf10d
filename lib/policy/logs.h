// What a policy sees of the space that it governs.
//
// Records lie in a few logs, each first in, first out. A log's level says what its records were
// worth when written, in powers of 4. The weakest log, the one with the least worth for its age,
// is freed first; so a record stays for a time in proportion to its worth.
#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <limits>

#include "util/assert.h"

namespace allot::policy {

using Level = int;
inline constexpr Level level_count = 32;
/// Worth 1.
inline constexpr Level middle_level = 16;

/// The nearest level.
Level level_of(double worth);
double worth_of(Level level);

/// Time is counted in ticks: requests and puts to the whole store.
using Tick = double;

class Logs {
 public:
  void add(Level level, double bytes, Tick now);
  void subtract(Level level, double bytes);
  void set_oldest(Level level, Tick written) { logs_[level].oldest = written; }

  [[nodiscard]] bool empty() const { return used_ == 0; }
  [[nodiscard]] double bytes() const { return bytes_; }
  [[nodiscard]] double bytes(Level level) const { return logs_[level].bytes; }
  /// Of its oldest record. At least 1.
  [[nodiscard]] Tick age(Level level, Tick now) const;
  /// The mean level of the bytes held. Not for empty logs.
  [[nodiscard]] double center() const { return weighted_levels_ / bytes_; }

  /// The nearest to the center, or the middle for empty logs.
  [[nodiscard]] Level usual_level() const {
    return empty() ? middle_level : static_cast<Level>((weighted_levels_ + bytes_ / 2) / bytes_);
  }

  /// The middle for empty logs.
  [[nodiscard]] Level fullest_level() const {
    return empty() ? middle_level : lowest([&](Level level) { return -bytes(level); });
  }
  /// `spared` is chosen only if it is alone. Not for empty logs.
  [[nodiscard]] Level weakest(Tick now, Level spared = -1) const;

  /// Visits the levels that hold anything, lowest first.
  template <typename Visit>
  void for_each(Visit visit) const {
    for (std::uint32_t rest = used_; rest != 0; rest &= rest - 1) visit(std::countr_zero(rest));
  }

  /// The first of the levels in use with the lowest score. Not for empty logs.
  template <typename Score>
  [[nodiscard]] Level lowest(Score score) const {
    Level found = std::countr_zero(used_);
    double least = std::numeric_limits<double>::infinity();
    for_each([&](Level level) {
      if (const double scored = score(level); scored < least) {
        least = scored;
        found = level;
      }
    });
    return found;
  }

 private:
  struct Log {
    double bytes = 0;
    Tick oldest = 0;
  };
  std::array<Log, level_count> logs_{};
  std::uint32_t used_ = 0;
  // Sums of whole numbers, so they are exact.
  double bytes_ = 0;
  double weighted_levels_ = 0;
};

}  // namespace allot::policy

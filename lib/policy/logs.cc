#include "policy/logs.h"

#include <algorithm>

namespace allot::policy {
namespace {

constexpr int mantissa_bits = 52;
constexpr int exponent_bias = 1023;

}  // namespace

Level level_of(double worth) {
  if (!(worth > 0)) return 0;
  const int exponent =
      static_cast<int>(std::bit_cast<std::uint64_t>(worth) >> mantissa_bits) - exponent_bias;
  return std::clamp(middle_level + ((exponent + 1) >> 1), 0, level_count - 1);
}

double worth_of(Level level) {
  const int exponent = exponent_bias + 2 * (level - middle_level);
  return std::bit_cast<double>(static_cast<std::uint64_t>(exponent) << mantissa_bits);
}

void Logs::add(Level level, double bytes, Tick now) {
  ALLOT_ASSERT(level >= 0 && level < level_count && bytes >= 0);
  Log& log = logs_[level];
  if (log.bytes == 0) log.oldest = now;
  log.bytes += bytes;
  bytes_ += bytes;
  weighted_levels_ += bytes * level;
  if (log.bytes > 0) used_ |= 1U << level;
}

void Logs::subtract(Level level, double bytes) {
  ALLOT_ASSERT(bytes <= logs_[level].bytes);
  Log& log = logs_[level];
  log.bytes -= bytes;
  bytes_ -= bytes;
  weighted_levels_ -= bytes * level;
  if (log.bytes == 0) used_ &= ~(1U << level);
}

Tick Logs::age(Level level, Tick now) const { return std::max(now - logs_[level].oldest, 1.0); }

Level Logs::weakest(Tick now, Level spared) const {
  return lowest([&](Level level) {
    return level == spared ? std::numeric_limits<double>::infinity()
                           : worth_of(level) / age(level, now);
  });
}

}  // namespace allot::policy

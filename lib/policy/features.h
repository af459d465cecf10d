// What `learned` knows of an object as of its last request, rounded as the index keeps it. The
// store, the miniatures and the trainer all get it from here.
#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>

#include "policy/policy.h"

namespace allot::policy {

/// The codes of a gap, in 4 bits. Those between these two are powers of 4, from 16 ticks on.
inline constexpr std::uint8_t no_gap = 0;
inline constexpr std::uint8_t gap_since_drop = 15;

inline std::uint8_t encode_gap(Tick ticks) {
  const auto whole = static_cast<std::uint64_t>(std::clamp(ticks, 0.0, 0x1p60));
  return static_cast<std::uint8_t>(
      std::clamp(static_cast<int>(std::bit_width(whole)) / 2 - 1, 1, gap_since_drop - 1));
}

inline std::uint8_t encode_gap(const Facts& facts) {
  if (facts.was_dropped) return gap_since_drop;
  return std::isinf(facts.gap) ? no_gap : encode_gap(facts.gap);
}

inline void decode_gap(std::uint8_t code, Facts& facts) {
  facts.was_dropped = code == gap_since_drop;
  if (code != no_gap && !facts.was_dropped) facts.gap = std::ldexp(4.0, 2 * code);
}

struct Features {
  std::uint32_t directory = 0;
  /// 1, 2, 3, 4 to 6, 7 to 10 and so on, from 0.
  std::uint8_t requests = 0;
  std::uint8_t gap = no_gap;
  /// Two steps for each doubling.
  std::uint8_t size = 0;

  bool operator==(const Features&) const = default;
};

inline Features features_of(const Facts& facts) {
  const auto requests = static_cast<std::uint64_t>(std::clamp(facts.requests + 0.5, 1.0, 200.0));
  return {facts.directory,
          static_cast<std::uint8_t>((std::bit_width(requests * requests * requests) - 1) / 2),
          encode_gap(facts),
          static_cast<std::uint8_t>(std::ilogb(std::max(facts.size * facts.size, 1.0)))};
}

}  // namespace allot::policy

// The codes of index::Usage. Times count from the opening of the record's extent, so that few
// bits are precise enough.
#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>

#include "index/index.h"
#include "policy/policy.h"
#include "policy/request_count.h"

namespace allot::store {

/// A float with 5 bits of exponent and 7 of mantissa. Never 0.
inline std::uint16_t encode_ticks(policy::Tick ticks) {
  const auto whole = static_cast<std::uint64_t>(std::clamp(ticks, 1.0, 0x1p38 - 1));
  const int shift = std::max(static_cast<int>(std::bit_width(whole)) - 8, 0);
  return static_cast<std::uint16_t>((shift << 7) + (whole >> shift));
}

inline policy::Tick decode_ticks(std::uint16_t code) {
  const int shift = std::max((code >> 7) - 1, 0);
  return static_cast<policy::Tick>(static_cast<std::uint64_t>(code - (shift << 7)) << shift);
}

/// In powers of 4, from 16 ticks on. Never 0, which stands for no gap yet.
inline std::uint8_t encode_gap(policy::Tick ticks) {
  const auto bits =
      static_cast<int>(std::bit_width(static_cast<std::uint64_t>(std::max(ticks, 0.0))));
  return static_cast<std::uint8_t>(std::clamp(bits / 2 - 1, 1, 15));
}

inline void note_hit(index::Usage& usage, policy::Tick since_opening, std::uint32_t random) {
  usage.count = policy::count_request(usage.count, random);
  usage.gap = encode_gap(since_opening - decode_ticks(usage.last_hit));
  usage.last_hit = encode_ticks(since_opening);
}

inline void describe(const index::Usage& usage, policy::Tick since_opening, policy::Facts& facts) {
  facts.requests = policy::decode_count(usage.count);
  facts.requested_again = usage.last_hit != 0;
  facts.idle = std::max(since_opening - decode_ticks(usage.last_hit), 0.0);
  if (usage.gap != 0) facts.gap = std::ldexp(4.0, 2 * usage.gap);
}

}  // namespace allot::store

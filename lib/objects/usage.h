// The codes of index::Usage. Times count from the opening of the record's extent, so that few
// bits are precise enough.
#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <cstdlib>

#include "index/index.h"
#include "policy/features.h"
#include "policy/request_count.h"

namespace allot::store {

/// A float with a sign, 5 bits of exponent and 5 of mantissa.
inline std::int16_t encode_ticks(policy::Tick ticks) {
  const auto whole = static_cast<std::uint64_t>(std::min(std::abs(ticks), 0x1p36 - 1));
  const int shift = std::max(static_cast<int>(std::bit_width(whole)) - 6, 0);
  const int code = (shift << 5) + static_cast<int>(whole >> shift);
  return static_cast<std::int16_t>(ticks < 0 ? -code : code);
}

inline policy::Tick decode_ticks(std::int16_t code) {
  const int shift = std::max((std::abs(code) >> 5) - 1, 0);
  const auto low = static_cast<std::uint64_t>(std::abs(code) - (shift << 5)) << shift;
  const auto middle = static_cast<policy::Tick>(low + (std::uint64_t{1} << shift >> 1));
  return code < 0 ? -middle : middle;
}

/// It is to be judged as if it were put again. No hit leaves these codes.
inline bool is_refreshed(const index::Usage& usage) {
  return usage.was_hit && usage.gap == policy::gap_since_drop;
}

inline void refresh(index::Usage& usage, policy::Tick since_opening, double requests) {
  usage = {std::max(usage.count, policy::encode_count(requests)), policy::gap_since_drop,
           encode_ticks(since_opening), true};
}

inline void note_hit(index::Usage& usage, policy::Tick since_opening, std::uint32_t random) {
  usage.count = policy::count_request(usage.count, random);
  if (!is_refreshed(usage))
    usage.gap = policy::encode_gap(since_opening - decode_ticks(usage.last_use));
  usage.last_use = encode_ticks(since_opening);
  usage.was_hit = true;
}

/// All but the idle time.
inline void describe(const index::Usage& usage, policy::Facts& facts) {
  facts.requests = policy::decode_count(usage.count);
  facts.requested_again = usage.was_hit;
  policy::decode_gap(usage.gap, facts);
}

}  // namespace allot::store

// A count of requests in 7 bits: quarters up to 16, then steps of 9% up to about 3,700.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

namespace allot::policy {

inline constexpr std::uint8_t max_count_code = 127;
inline constexpr std::uint8_t exact_count_codes = 64;

inline double decode_count(std::uint8_t code) {
  if (code <= exact_count_codes) return code / 4.0;
  return 16 * std::exp2((code - exact_count_codes) / 8.0);
}

inline std::uint8_t encode_count(double count) {
  const double code = count <= 16 ? count * 4 : exact_count_codes + 8 * std::log2(count / 16);
  return static_cast<std::uint8_t>(std::clamp<long>(std::lround(code), 0, max_count_code));
}

/// One more request. Where a step is more than 1, `random` takes it with the matching chance.
inline std::uint8_t count_request(std::uint8_t code, std::uint32_t random) {
  if (code < exact_count_codes) return std::min<std::uint8_t>(code + 4, exact_count_codes);
  const std::uint32_t chance = 0x80000000U >> ((code - exact_count_codes) / 8);
  return code < max_count_code && random < chance ? code + 1 : code;
}

}  // namespace allot::policy

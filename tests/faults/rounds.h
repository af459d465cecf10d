// How much of each long test runs. tools/dev faults raises it.
#pragma once

#include <cstdint>
#include <cstdlib>
#include <string>

namespace allot::test {

/// The number in an environment variable, if it is set.
inline std::uint64_t number_from_environment(const char* name, std::uint64_t otherwise) {
  const char* text = std::getenv(name);
  return text == nullptr ? otherwise : std::stoull(text);
}

/// Where a sweep that leaves out steps begins. tools/dev test takes it from the commit.
inline std::uint64_t sweep_offset() { return number_from_environment("ALLOT_SWEEP_OFFSET", 0); }

inline std::uint64_t first_seed() { return number_from_environment("ALLOT_FIRST_SEED", 1); }

}  // namespace allot::test

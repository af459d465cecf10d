// Makes chosen allocations fail. Linking this replaces operator new.
#pragma once

#include <cstdint>

namespace allot::test {

/// While it lives, the calling thread's allocations fail from the `first`th on, `count` in a row.
class Starvation {
 public:
  Starvation(std::uint64_t first, std::uint64_t count);
  Starvation(const Starvation&) = delete;
  Starvation& operator=(const Starvation&) = delete;
  ~Starvation();

  /// How many have failed since it began.
  [[nodiscard]] static std::uint64_t failures();
};

/// While it lives, the calling thread's allocations are neither counted nor failed.
class Plenty {
 public:
  Plenty();
  Plenty(const Plenty&) = delete;
  Plenty& operator=(const Plenty&) = delete;
  ~Plenty();
};

/// Fails the allocations of all threads but this one: after each `gap` that succeed, `count` in a
/// row, and then the gap grows by one. A count of 0 ends that. Returns how many have failed so far.
std::uint64_t starve_other_threads(std::uint64_t gap, std::uint64_t count);

}  // namespace allot::test

// How much of an object the store holds.
#pragma once

#include <allot/stream.h>

#include <cstdint>

namespace allot::edge {

inline bool is_whole(const Reader& copy) { return copy.held_from(0) == copy.info().size; }

inline std::uint64_t count_held_bytes(const Reader& copy) {
  std::uint64_t held = 0;
  for (std::uint64_t offset = 0; offset < copy.info().size;) {
    const std::uint64_t run = copy.held_from(offset);
    const std::uint64_t gap = copy.missing_from(offset + run);
    if (run + gap == 0) break;  // A part arrived between the two calls.
    held += run;
    offset += run + gap;
  }
  return held;
}

}  // namespace allot::edge

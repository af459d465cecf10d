// Hints that bring memory into the CPU's cache. Any address is allowed.
#pragma once

namespace allot::util {

// Without the empty statement, GCC finds that a function that only prefetches has no effect, and
// drops the calls to it.
inline void prefetch_to_read(const void* address) {
  asm volatile("");
  __builtin_prefetch(address, 0);
}

inline void prefetch_to_write(const void* address) {
  asm volatile("");
  __builtin_prefetch(address, 1);
}

}  // namespace allot::util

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
#ifdef __x86_64__
  // Without a flag for it, compilers ask only for a copy to read.
  asm volatile("prefetchw (%0)" : : "r"(address));
#else
  asm volatile("");
  __builtin_prefetch(address, 1);
#endif
}

}  // namespace allot::util

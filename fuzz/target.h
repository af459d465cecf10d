// Each target is one file that defines fuzz_one. entry.cc hands it to libFuzzer.
#pragma once

#include <cstdio>
#include <cstdlib>
#include <string_view>

namespace allot::fuzz {

void fuzz_one(std::string_view input);

inline void require(bool holds, const char* what) {
  if (holds) return;
  std::fprintf(stderr, "does not hold: %s\n", what);
  std::abort();
}

}  // namespace allot::fuzz

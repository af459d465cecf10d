// Invariants are checked in builds with -Dassertions=true. Others compile them and run none, since
// a library must not end its host.
#pragma once

#include <cstdio>
#include <cstdlib>

#ifndef ALLOT_ASSERTIONS
#define ALLOT_ASSERTIONS 0
#endif

#define ALLOT_ASSERT(...)                                                                  \
  (!ALLOT_ASSERTIONS || (__VA_ARGS__)                                                      \
       ? void()                                                                            \
       : (std::fprintf(stderr, "%s:%d: not true: %s\n", __FILE__, __LINE__, #__VA_ARGS__), \
          std::abort()))

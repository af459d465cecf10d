// For LD_PRELOAD: no name is ever resolved. Each attempt adds a byte to the file ALLOT_STALL.
#include <unistd.h>

#include <cstdlib>
#include <fstream>

extern "C" int getaddrinfo(const char* /*host*/, const char* /*service*/, const void* /*hints*/,
                           void** /*found*/) {
  std::ofstream(secure_getenv("ALLOT_STALL"), std::ios::app) << '.';
  while (true) pause();
}

// memcached with extstore, which keeps keys in RAM and values in one file, over a Unix socket.
#pragma once

#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

#include "io/descriptor.h"
#include "programs.h"
#include "timing.h"

namespace allot::bench {

class Memcached {
 public:
  /// Starts a server in `folder`, and a connection for each thread.
  Memcached(const std::filesystem::path& folder, std::uint64_t capacity, std::uint64_t ram,
            unsigned threads);

  /// A get, and after a miss a set. True for a hit.
  bool request(std::uint64_t i, std::string_view value, Caller& caller);
  /// It has no way to make its file durable.
  void flush() {}
  /// The server's CPU time so far, outside the kernel. That leaves out all of the network's.
  double user_seconds();

 private:
  RunningProgram server_;
  std::vector<io::Descriptor> connections_;
};

}  // namespace allot::bench

// memcached with extstore, which keeps keys in RAM and values in one file, over a Unix socket.
#pragma once

#include <filesystem>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "io/descriptor.h"
#include "programs.h"
#include "timing.h"
#include "workload.h"

namespace allot::bench {

class Memcached {
 public:
  /// Starts a server in `folder`, and a connection for each thread. With a capacity of 0, it has
  /// no file.
  Memcached(const std::filesystem::path& folder, std::uint64_t capacity, std::uint64_t ram,
            unsigned threads);

  /// A get, and after a miss a set. True for a hit.
  bool request(std::uint64_t i, std::string_view value, Caller& caller);
  /// Those objects, with one request or with all sent before any answer is read.
  void get(std::span<const std::uint64_t> objects, const Values& values, Caller& caller);
  void set(std::span<const std::uint64_t> objects, const Values& values, Caller& caller);
  /// It has no way to make its file durable.
  void flush() {}
  /// The server's CPU time so far, outside the kernel. That leaves out all of the network's.
  double user_seconds();

 private:
  RunningProgram server_;
  std::vector<io::Descriptor> connections_;
  std::string requests_;
};

}  // namespace allot::bench

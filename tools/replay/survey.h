// What a pass over a trace can tell before it is replayed.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <set>
#include <string>

#include "trace/trace.h"

namespace allot::replay {

class Survey {
 public:
  /// Throws common::Failure past the store's limit of directories.
  void add(const trace::Request& request);

  [[nodiscard]] std::size_t directories() const { return directories_.size(); }
  /// The sizes of all objects added up: exact for a small trace, else from a sample of keys.
  [[nodiscard]] double distinct_bytes() const;

 private:
  std::set<std::string, std::less<>> directories_;
  /// The sizes of the objects with the lowest hashes.
  std::map<std::uint64_t, std::uint64_t> sample_;
};

}  // namespace allot::replay

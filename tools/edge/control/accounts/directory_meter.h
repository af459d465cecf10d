// Counts each directory's requests and hits since the node started, as its clients saw them.
#pragma once

#include <array>
#include <mutex>

#include "edge/hooks.h"
#include "report/report.h"

namespace allot::edge {

/// Thread-safe.
class DirectoryMeter {
 public:
  void count(const Delivery& delivery);
  [[nodiscard]] report::ServedByName read() const;

 private:
  /// Each serving thread keeps to one, so that they seldom meet.
  struct alignas(64) Shard {
    mutable std::mutex mutex;
    report::ServedByName served;
  };

  std::array<Shard, 16> shards_;
};

}  // namespace allot::edge

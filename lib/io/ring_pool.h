// Rings for calls that several threads make at once.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "io/ring.h"
#include "io/transfer.h"
#include "util/mutex.h"

namespace allot::io {

/// Thread-safe. Each call has a ring to itself, so that a slow sync holds up nothing else.
class RingPool {
 public:
  explicit RingPool(TransferRules rules);

  /// Runs all of `transfers` to their end, with plain calls if no ring can be had. Never throws.
  void run(std::span<Transfer> transfers);

 private:
  std::unique_ptr<Ring> take();

  TransferRules rules_;
  util::Mutex mutex_;
  /// Never grows past the capacity that it starts with.
  std::vector<std::unique_ptr<Ring>> idle_ ALLOT_GUARDED_BY(mutex_);
};

}  // namespace allot::io

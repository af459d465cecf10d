// The hashes of the objects that have left the index, kept while somebody watches. Thread-safe.
#pragma once

#include <atomic>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "util/memory.h"
#include "util/mutex.h"

namespace allot::store {

class EvictionLog {
 public:
  using Hashes = std::vector<std::uint64_t>;

  void watch() { is_watched_ = true; }

  void note(std::uint64_t hash) {
    if (!is_watched_.load(std::memory_order_relaxed)) return;
    const util::Guard lock(mutex_);
    if (hashes_.size() == most_kept ||
        !util::if_memory_allows([&]() ALLOT_REQUIRES(mutex_) { hashes_.push_back(hash); }))
      has_gaps_ = true;
  }

  /// Those since the last call. None if some were lost.
  std::optional<Hashes> take() {
    const util::Guard lock(mutex_);
    Hashes hashes = std::exchange(hashes_, {});
    if (std::exchange(has_gaps_, false)) return std::nullopt;
    return hashes;
  }

 private:
  static constexpr std::size_t most_kept = 1 << 20;

  std::atomic<bool> is_watched_{false};
  util::Mutex mutex_;
  Hashes hashes_ ALLOT_GUARDED_BY(mutex_);
  bool has_gaps_ ALLOT_GUARDED_BY(mutex_) = false;
};

}  // namespace allot::store

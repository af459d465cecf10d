// The index's memory. Shards grow in step, so on the heap each would leave holes that are too
// small for all the others. Blocks of one size leave none, and lie in huge pages.
#pragma once

#include <atomic>
#include <cstddef>
#include <memory>
#include <vector>

#include "util/mutex.h"

namespace allot::index {

/// Thread-safe. It hands out the highest free blocks first, so that low slabs can become empty.
class BlockPool {
 public:
  static constexpr std::size_t block_size = 2048;

  /// All of them or, with std::bad_alloc, none. Their contents are undefined.
  std::vector<void*> take(std::size_t count);
  void give_back(const std::vector<void*>& blocks);
  /// Returns the slabs that are empty to the system.
  void trim();
  /// Of the most blocks that were in use since the last trim.
  [[nodiscard]] std::size_t bytes() const {
    return most_in_use_.load(std::memory_order_relaxed) * block_size;
  }

 private:
  struct Unmap {
    void operator()(void* slab) const;
  };

  void add_slab() ALLOT_REQUIRES(mutex_);

  util::Mutex mutex_;
  std::vector<std::unique_ptr<void, Unmap>> slabs_ ALLOT_GUARDED_BY(mutex_);
  std::atomic<std::size_t> most_in_use_{0};
  /// A heap. It has room for every block, so that giving back cannot fail.
  std::vector<void*> free_ ALLOT_GUARDED_BY(mutex_);
};

}  // namespace allot::index

// The index's memory. Shards grow in step, so on the heap each would leave holes that are too
// small for all the others. Blocks of one size leave none, and lie in huge pages.
#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "util/mutex.h"

namespace allot::index {

/// Thread-safe. It keeps what it has taken from the system until it is destroyed.
class BlockPool {
 public:
  static constexpr std::size_t block_size = 2048;

  /// All of them or, with std::bad_alloc, none. Their contents are undefined.
  std::vector<void*> take(std::size_t count);
  void give_back(const std::vector<void*>& blocks);

 private:
  struct Unmap {
    void operator()(void* slab) const;
  };

  void add_slab() ALLOT_REQUIRES(mutex_);

  util::Mutex mutex_;
  std::vector<std::unique_ptr<void, Unmap>> slabs_ ALLOT_GUARDED_BY(mutex_);
  /// Has room for every block, so that giving back cannot fail.
  std::vector<void*> free_ ALLOT_GUARDED_BY(mutex_);
};

}  // namespace allot::index

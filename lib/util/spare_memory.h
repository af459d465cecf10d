// Buffers that are used again, since fresh pages each cost a fault. Thread-safe.
#pragma once

#include <atomic>
#include <bit>
#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

#include "util/mutex.h"

namespace allot::util {

class SpareMemory {
 public:
  using Bytes = std::unique_ptr<char[]>;

  /// It keeps at most `budget` bytes, in buffers of at least `smallest`.
  SpareMemory(std::size_t budget, std::size_t smallest) : budget_(budget), smallest_(smallest) {
    spares_.reserve(budget / smallest + 1);
  }

  Bytes take(std::size_t size) {
    size = rounded(size);
    {
      const Guard lock(mutex_);
      for (auto spare = spares_.rbegin(); spare != spares_.rend(); ++spare) {
        if (spare->size != size) continue;
        Bytes bytes = std::move(spare->bytes);
        spares_.erase(std::next(spare).base());
        kept_ -= size;
        return bytes;
      }
    }
    Bytes fresh = std::make_unique_for_overwrite<char[]>(size);
    bytes_ += size;
    return fresh;
  }

  /// Those that are lent, and those that it keeps.
  [[nodiscard]] std::size_t bytes() const { return bytes_; }

  /// `size` is what it was taken for. This cannot fail.
  void give_back(Bytes bytes, std::size_t size) {
    if (!bytes) return;
    const Guard lock(mutex_);
    kept_ += spares_.emplace_back(Spare{rounded(size), std::move(bytes)}).size;
    for (; kept_ > budget_; spares_.erase(spares_.begin())) {
      kept_ -= spares_.front().size;
      bytes_ -= spares_.front().size;
    }
  }

 private:
  struct Spare {
    std::size_t size;
    Bytes bytes;
  };

  [[nodiscard]] std::size_t rounded(std::size_t size) const {
    return std::max(std::bit_ceil(size), smallest_);
  }

  const std::size_t budget_;
  const std::size_t smallest_;
  std::atomic<std::size_t> bytes_{0};
  Mutex mutex_;
  /// The latest last, as the most likely to be in the CPU's cache.
  std::vector<Spare> spares_ ALLOT_GUARDED_BY(mutex_);
  std::size_t kept_ ALLOT_GUARDED_BY(mutex_) = 0;
};

}  // namespace allot::util

// Takes disk for a sparse data file ahead of its writes, so that a full file system fails none.
//
// The extents before a mark have their disk, and are used first. The mark moves on when few of them
// are free. Those few are for the journal and the compactor, once puts can have no more.
#pragma once

#include <atomic>
#include <cstdint>

#include "io/device.h"
#include "log/extent_table.h"
#include "util/mutex.h"

namespace allot::log {

/// Thread-safe.
class Backing {
 public:
  Backing(io::Device& device, ExtentTable& extents) : device_(device), extents_(extents) {}

  /// Once the free extents are known.
  void start();
  /// False while the file system is full. `journal_reserve` is in extents.
  bool has_room(const auto& journal_reserve) {
    return extents_.backed() >= extents_.limit() ||
           (extents_.times_taken() == checked_at_ && !is_full_) || extend(journal_reserve());
  }
  [[nodiscard]] bool is_full() const { return is_full_; }

 private:
  bool extend(std::uint32_t journal_reserve);
  bool allocate(std::uint32_t first, std::uint32_t end);

  io::Device& device_;
  ExtentTable& extents_;
  util::Mutex mutex_;
  std::atomic<std::uint64_t> checked_at_{never};
  std::atomic<bool> is_full_{false};
};

}  // namespace allot::log

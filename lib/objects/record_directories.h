// Which directory each object and head belongs to, by its address. The index has no room to say,
// and a put must not take another directory's record with the same hash for its own old value.
//
// It takes about 3 bytes wherever one record's directory differs from that of the one before, and
// so next to nothing for a directory that has extents to itself.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <memory>
#include <vector>

#include "format/geometry.h"
#include "format/ids.h"
#include "util/mutex.h"
#include "util/spinning_mutex.h"

namespace allot::store {

/// Thread-safe.
class RecordDirectories {
 public:
  /// For whoever may append to the extent, in the order of offsets. A record that comes again is
  /// passed over. If it runs out of memory, nothing changes.
  void note(format::ExtentId extent, format::Place place, format::DirectoryId directory);
  /// The index no longer points into it. A large store may not use it again for a long time.
  void forget(format::ExtentId extent);
  /// For a record that was noted, while its extent is in use.
  [[nodiscard]] format::DirectoryId at(format::ExtentId extent, std::uint32_t offset) const;

  [[nodiscard]] std::size_t ram_bytes() const { return ram_bytes_; }

 private:
  /// Changes of directory, as pairs of varints: the distance from the last change, and the new id.
  struct Block {
    std::uint32_t first_offset = 0;
    std::uint8_t size = 0;
    std::array<char, 59> bytes{};
  };
  struct Changes {
    std::vector<Block> blocks;
    std::uint32_t last_offset = 0;
    format::DirectoryId last_directory{};
  };
  /// Its one writer takes the lock only to change it.
  struct InExtent {
    format::Generation generation{};
    format::DirectoryId first_directory{};
    util::SpinningMutex mutex;
    std::unique_ptr<Changes> changes;
  };
  static constexpr std::uint32_t page_size = 2048;
  using Page = std::array<InExtent, page_size>;

  InExtent& find_or_add(format::ExtentId extent);
  void add_change(Changes& changes, std::uint32_t offset, format::DirectoryId directory);

  std::vector<std::atomic<Page*>> pages_{format::max_extents / page_size};
  util::Mutex mutex_;
  std::vector<std::unique_ptr<Page>> owned_pages_ ALLOT_GUARDED_BY(mutex_);
  std::atomic<std::size_t> ram_bytes_{0};
};

}  // namespace allot::store

// allot: a disk cache that divides its own space. This header brings in the whole C++ interface.
#pragma once

#include <allot/directory.h>
#include <allot/export.h>
#include <allot/limits.h>
#include <allot/options.h>
#include <allot/queue.h>
#include <allot/result.h>
#include <allot/stats.h>

#include <cstdint>
#include <filesystem>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

namespace allot {

namespace store {
class StoreBackend;
}

/// A folder with one data file and its metadata. Any number of threads may use it. Unless it is
/// opened with Options::shared, one process at a time may write to it, and in a child of fork() its
/// handles fail with ErrorCode::closed.
class ALLOT_EXPORT Store {
 public:
  /// Recovers by itself after a crash, and from lost or damaged metadata.
  static Result<Store> open(const std::filesystem::path& path, const Options& options = {});

  Store(Store&& other) noexcept;
  Store& operator=(Store&& other) noexcept;
  /// Closes the store. Call close() first to learn whether that worked.
  ~Store();

  /// Creates the directory on first use. Its name is any 1 to 255 bytes.
  Result<Directory> directory(std::string_view name) const;
  /// A miss if there is no such directory.
  Lookup<Directory> find_directory(std::string_view name) const;
  /// Sorted.
  [[nodiscard]] std::vector<std::string> directory_names() const;

  /// Makes every put, remove and purge that has returned survive a power cut.
  Status flush() const;

  /// Grows or shrinks the data file while reads and writes go on. What no longer fits is
  /// evicted; if the pins would not fit, it fails and changes nothing.
  Status resize(std::uint64_t capacity) const;

  /// These replace Options::write_budget and Options::ram_tier until the store is closed. Writes
  /// made without a budget do not count against a new one.
  Status set_write_budget(std::uint64_t bytes_per_day) const;
  Status set_ram_tier(std::uint64_t bytes) const;

  /// `depth` bounds the device reads in flight; further requests wait in the queue.
  Result<Queue> queue(unsigned depth = 64) const;

  /// Large objects are held in parts of this many bytes: 64 KiB, or less in a small store.
  [[nodiscard]] std::uint64_t part_size() const;

  /// These are empty if there is no memory for them.
  [[nodiscard]] Stats stats() const;
  /// As stats(), without the directories.
  [[nodiscard]] Stats totals() const;
  [[nodiscard]] Allocation allocation() const;
  /// For the pool, and then for each directory that owns extents.
  [[nodiscard]] std::vector<OwnedExtents> owned_extents() const;
  [[nodiscard]] RamUse ram_use() const;

  /// In Prometheus's text format: under 30 series for the store, and 13 for each of the directories
  /// that hold most.
  Result<std::string> prometheus(std::size_t most_directories = 100) const;

  /// Flushes and lets another process open the store.
  Status close();

 private:
  friend struct store::Access;
  ALLOT_HIDDEN explicit Store(std::shared_ptr<store::StoreBackend> backend);
  std::shared_ptr<store::StoreBackend> backend_;
};

/// The release of the library, such as "0.3.0".
ALLOT_EXPORT const char* version();

}  // namespace allot

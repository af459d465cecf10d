// Finds a directory's keys. The index has only hashes, so it reads the summaries of the extents
// that the directory has records in. It holds up neither puts nor the compactor. Thread-safe.
#pragma once

#include <allot/object.h>

#include <cstdint>
#include <memory>
#include <optional>
#include <unordered_map>
#include <vector>

#include "objects/inventory.h"
#include "request/reads.h"
#include "util/mutex.h"

namespace allot::store {

struct Listed {
  /// Keeps what `object` points to.
  std::shared_ptr<const void> owner;
  ListedObject object;
};

/// Some of a directory's hashes, in order, and the next one or else 0.
struct HashPage {
  std::vector<std::uint64_t> hashes;
  std::uint64_t next = 0;
};

class Listing {
 public:
  Listing(const ReadPath& path, Inventory& inventory) : path_(path), inventory_(inventory) {}

  /// Sorted, and each once. Some may have been removed since.
  std::vector<std::uint64_t> key_hashes(OpenDirectory& directory);
  Lookup<Listed> describe(OpenDirectory& directory, std::uint64_t hash);
  struct Key {
    std::string key;
    bool has_expired = false;
  };
  std::optional<Key> key_of(OpenDirectory& directory, std::uint64_t hash);
  /// A cursor is a hash, so it means the same in any list of them that was made since cursor 0.
  HashPage page_from(OpenDirectory& directory, std::uint64_t cursor, std::size_t limit);
  /// Called now and then, to free what is no longer asked for.
  void forget();

 private:
  using Hashes = std::vector<std::uint64_t>;
  /// The keys in one use of an extent that takes no more records.
  struct ExtentKeys {
    format::Generation generation{};
    std::unordered_map<format::DirectoryId, Hashes> by_directory;
  };
  struct Paged {
    std::shared_ptr<const Hashes> hashes;
    /// New at each cursor 0, so that a list which was begun before that is not kept.
    std::uint64_t number = 0;
    int times_unused = 0;
  };

  void add_keys_in(log::ExtentId extent, format::DirectoryId directory, Hashes& hashes);
  std::shared_ptr<const ExtentKeys> kept_keys(const log::ExtentView& extent);
  Hashes follow(OpenDirectory& directory);

  const ReadPath& path_;
  Inventory& inventory_;

  /// Never held over a read, or over work that grows with a directory.
  util::Mutex mutex_;
  // Directories of the pool share their extents. So once listings have read as many shared
  // summaries as the store has extents, they keep what they read, and listing each in turn stays
  // linear.
  std::atomic<std::uint64_t> shared_summaries_read_{0};
  std::unordered_map<log::ExtentId, std::shared_ptr<const ExtentKeys>> kept_
      ALLOT_GUARDED_BY(mutex_);
  std::uint64_t lists_begun_ ALLOT_GUARDED_BY(mutex_) = 0;
  /// Kept between pages, so that paging through a directory stays linear.
  std::unordered_map<format::DirectoryId, Paged> paged_ ALLOT_GUARDED_BY(mutex_);
};

}  // namespace allot::store

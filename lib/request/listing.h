// Finds a directory's keys. The index has only hashes, so it reads the summaries of the extents
// that the directory has records in. It holds up neither puts nor the compactor. Thread-safe.
#pragma once

#include <allot/directory.h>

#include <cstdint>
#include <memory>
#include <optional>
#include <unordered_map>
#include <utility>
#include <vector>

#include "request/reads.h"
#include "util/mutex.h"

namespace allot::store {

struct Listed {
  /// Keeps what `object` points to.
  std::shared_ptr<const void> owner;
  ListedObject object;
};

/// Some of a directory's hashes, in order, and the next one or else 0.
struct Stretch {
  std::vector<std::uint64_t> hashes;
  std::uint64_t next = 0;
};

class Listing {
 public:
  explicit Listing(Objects& objects) : objects_(objects), volume_(objects.volume()) {}

  /// Sorted, and each once. Some may have been removed since.
  std::vector<std::uint64_t> key_hashes(DirectoryState& directory);
  Lookup<Listed> describe(Reads reads, DirectoryState& directory, std::uint64_t hash);
  std::optional<std::string> key_of(Reads reads, std::uint64_t hash);
  /// A cursor is a hash, so it means the same in any list of them that was made since cursor 0.
  Stretch stretch_from(DirectoryState& directory, std::uint64_t cursor, std::size_t limit);
  /// Called now and then, to free what is no longer asked for.
  void forget();

 private:
  using Hashes = std::unordered_map<format::DirectoryId, std::vector<std::uint64_t>>;
  /// While it stands still, no record has been added or moved.
  using Moment = std::pair<std::uint64_t, std::uint64_t>;

  [[nodiscard]] Moment moment() const { return {volume_.sequence, objects_.moves()}; }
  Hashes gather(const std::vector<log::ExtentId>& extents, std::optional<format::DirectoryId> only);
  std::vector<std::uint64_t> follow(DirectoryState& directory);
  std::optional<std::vector<std::uint64_t>> recall(format::DirectoryId directory);

  Objects& objects_;
  log::Volume& volume_;

  // Directories of the pool share their extents. So once listings of an unchanged store have read
  // as many summaries as it has, all keys are gathered, and listing each in turn stays linear.
  util::Mutex mutex_;
  Moment moment_ ALLOT_GUARDED_BY(mutex_){log::never, 0};
  std::atomic<std::uint64_t> summaries_read_{0};
  std::atomic<bool> is_gathered_{false};
  std::optional<Hashes> all_ ALLOT_GUARDED_BY(mutex_);

  /// Kept between pages, so that paging through a directory stays linear.
  struct Paged {
    std::vector<std::uint64_t> hashes;
    int times_unused = 0;
  };
  /// Taken before mutex_.
  util::Mutex paged_mutex_;
  std::unordered_map<format::DirectoryId, Paged> paged_ ALLOT_GUARDED_BY(paged_mutex_);
};

}  // namespace allot::store

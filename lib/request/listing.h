// Finds a directory's keys. The index has only hashes, so it reads the summaries of the extents
// that may hold any. Thread-safe.
#pragma once

#include <cstdint>
#include <mutex>
#include <optional>
#include <unordered_map>
#include <vector>

#include "engine/core.h"

namespace allot::store {

class Listing {
 public:
  explicit Listing(Core& core) : core_(core) {}

  /// Each once. Some may have been removed since.
  std::vector<std::uint64_t> key_hashes(format::DirectoryId directory);
  void forget();

 private:
  using Hashes = std::unordered_map<format::DirectoryId, std::vector<std::uint64_t>>;
  Hashes gather(std::optional<format::DirectoryId> only);

  Core& core_;
  std::mutex mutex_;
  /// The store's sequence at the last listing. While that stands still, no key has been added.
  std::uint64_t sequence_ = log::never;
  /// Of all directories, so that listing each in turn reads the summaries only twice.
  std::optional<Hashes> all_;
};

}  // namespace allot::store

// Tells the counters and the hit table what the reads and fills of one directory came to.
#pragma once

#include <allot/object.h>

#include <cstdint>

#include "request/found.h"
#include "request/range_snapshot.h"

namespace allot::store {

class ReadAccounting {
 public:
  struct Read {
    /// Of the key.
    std::uint64_t hash = 0;
    Range range{};
    /// Null for a miss.
    const Found* found = nullptr;
    /// Null unless the key is known to be in parts.
    const RangeSnapshot* snapshot = nullptr;
    /// False if it continues one, and so only adds bytes.
    bool is_request = true;
  };

  ReadAccounting(const ReadPath& path, OpenDirectory& directory)
      : path_(path), directory_(directory) {}

  void count(const Read& read);
  /// For the counters alone.
  void count_request(bool hit);
  /// Whether or not the store takes it. `request_size` is as the policy was told.
  void sample_fill(const Found& head, Range range, double request_size, bool after_gap);

 private:
  [[nodiscard]] allocator::Shape shape_of(const Found& found) const;
  [[nodiscard]] bool teaches(std::uint64_t hash) const;
  /// Without a usage, it was a miss.
  void teach(std::uint64_t hash, const std::optional<index::Usage>& usage, double size);
  void sample_ranges(const Read& read, const RangeSnapshot& snapshot);
  [[nodiscard]] allocator::Shape shape_of(std::uint64_t part, std::uint64_t object_size) const;

  const ReadPath& path_;
  OpenDirectory& directory_;
};

}  // namespace allot::store

// The steps that reads in one directory are made of. A Reading puts them in order.
#pragma once

#include <allot/object.h>
#include <allot/result.h>

#include <cstdint>
#include <optional>
#include <string_view>

#include "request/found.h"
#include "request/read_accounting.h"

namespace allot::store {

class Reads {
 public:
  Reads(const ReadPath& path, OpenDirectory& directory) : path_(path), directory_(directory) {}

  [[nodiscard]] const ReadPath& path() const { return path_; }
  [[nodiscard]] ReadAccounting accounting() const { return {path_, directory_}; }
  [[nodiscard]] log::RecordReader& reader() const { return path_.reader; }
  [[nodiscard]] OpenDirectory& directory() const { return directory_; }

  /// For a write that must see its key's record. It waits for the device. None on a miss.
  std::optional<Found> find(std::string_view key, Counted counted);
  void release(std::string_view key, Range range);

  [[nodiscard]] std::uint64_t hash_of(std::string_view key) const {
    return path_.layout.key_hash(directory_.id, key);
  }
  std::optional<KeyIndex::Located> locate(std::uint64_t hash, Counted counted) {
    return path_.index.locate(hash, directory_.id, counted);
  }
  /// The same, for a key's record that is about to be read.
  std::optional<KeyIndex::Located> locate_key(std::uint64_t hash, Counted counted);
  /// Where a record that has failed to verify is now. One that has not moved is dropped as damaged,
  /// if the read was a `retry`.
  std::optional<log::Location> follow(const log::Location& tried, bool retry);
  std::optional<log::Location> follow_part(const log::Location& tried, bool retry,
                                           format::Version version, std::uint64_t part);
  /// Waits for a key's record, and follows it if it moves meanwhile.
  std::optional<log::Loaded> load(log::Location location, log::Keep keep);
  /// The same for its key and attributes, where it reads no more than it must.
  std::optional<log::Loaded> load_key(const log::Location& location);
  /// None if it is another key's, or has expired.
  std::optional<Found> accept(std::string_view key, std::uint64_t hash, log::Loaded&& loaded);

 private:
  const ReadPath& path_;
  OpenDirectory& directory_;
};

}  // namespace allot::store

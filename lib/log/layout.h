// What is fixed for the life of a store: its identity, which seeds every hash, and its record
// sizes.
#pragma once

#include "format/hash.h"
#include "log/disk.h"

namespace allot::log {

struct Layout {
  format::StoreId store{};
  std::uint32_t part_size = 0;
  std::uint32_t largest_record = 0;
  std::uint64_t key_hash_mask = ~std::uint64_t{0};

  [[nodiscard]] std::uint64_t key_hash(format::DirectoryId directory, std::string_view key) const {
    return format::key_hash(store, directory, key) & key_hash_mask;
  }
  [[nodiscard]] std::uint64_t record_hash(const format::Record& record) const {
    const std::uint64_t hash = format::record_hash(store, record);
    return record.key.empty() ? hash : hash & key_hash_mask;
  }
  /// The entry that a summary would have for it.
  [[nodiscard]] format::SummaryEntry summarize(const Scanned& scanned) const {
    return {scanned.header.attributes, record_hash(*scanned.record), scanned.offset,
            scanned.header.size};
  }
};

}  // namespace allot::log

// Parts of one object that lie one after another in one extent, and that have been read alike.
#pragma once

#include <cstdint>

#include "format/record.h"
#include "index/index.h"
#include "log/extent_table.h"

namespace allot::store {

/// From `first` up to, and without, `end`.
struct PartRange {
  std::uint64_t first = 0;
  std::uint64_t end = 0;

  [[nodiscard]] std::uint64_t count() const { return end - first; }
};

struct Run {
  std::uint64_t first = 0;
  std::uint64_t end = 0;
  std::uint32_t part_size = 0;
  log::ExtentId extent{};
  /// Of its first record, in the extent.
  std::uint32_t offset = 0;
  /// Only its last record may be short, or cut.
  std::uint32_t last_size = 0;
  index::Usage usage{};
  /// 0, unless it is evicted but still leased: then 1 + the generation of leases that keeps it.
  std::uint8_t doom = 0;

  [[nodiscard]] std::uint64_t parts() const { return end - first; }
  /// Of the record of a part that is not short.
  [[nodiscard]] std::uint32_t full_size(std::uint64_t part) const {
    return part_size + format::long_header_size + (part == 0 ? 0 : format::extension_size);
  }
  [[nodiscard]] std::uint32_t size_of(std::uint64_t part) const {
    return part + 1 == end ? last_size : full_size(part);
  }
  [[nodiscard]] std::uint32_t offset_of(std::uint64_t part) const {
    if (part == first) return offset;
    return offset + full_size(first) + static_cast<std::uint32_t>(part - first - 1) * full_size(1);
  }
  [[nodiscard]] std::uint32_t end_offset() const { return offset_of(end - 1) + last_size; }
  [[nodiscard]] std::int64_t footprint() const {
    return end_offset() - offset + static_cast<std::int64_t>(parts()) * log::footprint(0);
  }

  /// What it has of `range`, which must be something.
  [[nodiscard]] Run within(PartRange range) const {
    Run slice = *this;
    slice.first = std::max(first, range.first);
    slice.end = std::min(end, range.end);
    slice.offset = offset_of(slice.first);
    slice.last_size = size_of(slice.end - 1);
    return slice;
  }

  /// Only while its object has it. The hash is left 0.
  [[nodiscard]] log::Location locate(const log::ExtentTable& table, std::uint64_t part) const {
    return table.locate(0, table.offset_of(extent) + offset_of(part), size_of(part));
  }
};

}  // namespace allot::store

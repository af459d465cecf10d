// How a data file is cut into extents.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>

#include "format/ids.h"

namespace allot::format {

inline constexpr std::array<std::uint64_t, 2> superblock_offsets = {0, 16 << 10};
inline constexpr std::uint64_t first_extent_offset = 32 << 10;

/// Extents start at multiples of it.
inline constexpr std::uint32_t page_size = 4 << 10;
inline constexpr std::uint32_t min_extent_size = 32 << 10;
inline constexpr std::uint32_t max_extent_size = 16 << 20;
inline constexpr std::uint32_t min_extents = 24;
inline constexpr std::uint32_t max_extents = 1 << 24;
inline constexpr std::uint64_t max_file_size = std::uint64_t{1} << 46;

inline constexpr std::uint32_t max_part_size = 64 << 10;
inline constexpr std::uint32_t max_record_size = 96 << 10;

struct Geometry {
  std::uint64_t capacity = 0;
  std::uint32_t extent_size = 0;

  /// A few thousand extents: enough that the few which are open or free waste little.
  static constexpr Geometry for_capacity(std::uint64_t capacity) {
    const auto size = std::clamp<std::uint64_t>(capacity / 2048, min_extent_size, max_extent_size);
    return {capacity, static_cast<std::uint32_t>(std::bit_floor(size))};
  }

  [[nodiscard]] constexpr std::uint64_t offset_of(ExtentId extent) const {
    return first_extent_offset + std::uint64_t{raw(extent)} * extent_size;
  }
  [[nodiscard]] constexpr std::uint32_t extents() const {
    return static_cast<std::uint32_t>((capacity - first_extent_offset) / extent_size);
  }
  [[nodiscard]] constexpr std::uint32_t part_size() const {
    return std::min(extent_size / 2, max_part_size);
  }
  /// Any record fits an empty extent, so none touches more than two.
  [[nodiscard]] constexpr std::uint32_t largest_record() const {
    return std::min(extent_size - 1024, max_record_size);
  }

  [[nodiscard]] constexpr bool valid() const {
    return std::has_single_bit(extent_size) && extent_size >= min_extent_size &&
           extent_size <= max_extent_size && capacity <= max_file_size &&
           capacity >= offset_of(ExtentId{min_extents}) &&
           capacity < offset_of(ExtentId{max_extents + 1});
  }

  bool operator==(const Geometry&) const = default;
};

}  // namespace allot::format

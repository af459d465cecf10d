// The sampled objects of one directory. What is true of an object is kept once, with a small cell
// for each miniature, so that a hit in all of them touches only a few cache lines.
#pragma once

#include <bit>
#include <cstdint>
#include <limits>
#include <unordered_map>
#include <vector>

#include "policy/logs.h"

namespace allot::allocator {

/// A key is in a sample if its rank is below that sample's threshold.
inline std::uint64_t rank(std::uint64_t hash) { return (hash * 0x9E3779B97F4A7C15) >> 32; }
inline constexpr std::uint64_t all_ranks = std::uint64_t{1} << 32;

/// Once an object in parts has been read by range, miniatures hold it in segments that double:
/// 64 KiB, 64 KiB, 128 KiB and so on. Each part of a sparse one is an object here.
inline constexpr std::uint64_t first_segment_size = 64 << 10;

inline int segment_at(std::uint64_t offset) {
  return static_cast<int>(std::bit_width(offset / first_segment_size));
}
inline std::uint64_t segment_start(int segment) {
  return segment == 0 ? 0 : first_segment_size << (segment - 1);
}

/// Both ends included.
struct Segments {
  int first = 0;
  int last = 0;
};

/// One segment in one miniature.
struct Cell {
  std::uint8_t count : 7 = 0;
  /// Not hit since it was admitted, so the object's gap is not one that this cache has seen.
  bool is_new : 1 = false;
  std::uint8_t level : 6 = 0;
  bool held : 1 = false;
  bool hit : 1 = false;
  /// Tells the queue entry that stands for it from those of its earlier stays.
  std::uint16_t stay = 0;
};

struct SampledObject {
  /// By segment, then by miniature. It never shrinks.
  std::vector<Cell> cells;
  std::uint64_t hash = 0;
  std::uint64_t size = 0;
  /// Of a part, in its sparse object.
  std::uint64_t offset = 0;
  /// The key, metadata and headers.
  std::uint32_t overhead = 0;
  /// Queue entries that point here, stale ones included.
  std::uint32_t references = 0;
  /// When this version arrived, and how old it was by then.
  policy::Tick arrived = 0;
  float seconds_old = 0;
  policy::Tick last_request = 0;
  float gap = std::numeric_limits<float>::infinity();
  float fetch_cost = 1;
  std::uint32_t directory = 0;
  /// As in Shape.
  float request_size = 0;
  bool after_gap = false;
  bool has_parts = false;
  bool is_segmented = false;
  /// The store missed it, so the next put fetches this version and is no update.
  bool missed = false;
  bool announced = false;
  /// The caller does not fetch it on a miss, so only a policy that follows requests would have it.
  bool forgone = false;

  [[nodiscard]] int last_segment() const { return is_segmented ? segment_at(size - 1) : 0; }
  [[nodiscard]] double bytes_in(int segment) const {
    const std::uint64_t end = is_segmented ? std::min(size, segment_start(segment + 1)) : size;
    return static_cast<double>(end - segment_start(segment) + (segment == 0 ? overhead : 0));
  }
};

/// By hash. An object leaves once no miniature refers to it.
using Sample = std::unordered_map<std::uint64_t, SampledObject>;

}  // namespace allot::allocator

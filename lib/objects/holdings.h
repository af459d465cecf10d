// Invariant: a share's holdings are the sum of its directories', and change with them under its
// lock.
#pragma once

#include <algorithm>
#include <cstdint>

namespace allot::store {

/// What a directory or a share holds, or a change to that. Bytes are footprints.
struct Holdings {
  std::int64_t objects = 0;
  /// About how many parts its sparse objects have.
  std::int64_t ranges = 0;
  std::int64_t bytes = 0;

  // The rest are parts of `bytes`.
  std::int64_t pinned = 0;
  /// Not pinned, but kept for a Reader or for a put in progress.
  std::int64_t leased = 0;
  /// Pinned or leased, and no key's value: old versions, new ones that are not whole yet, and
  /// doomed parts.
  std::int64_t stale = 0;
  /// Neither pinned nor leased, and no key's value yet: what Writers have appended.
  std::int64_t arriving = 0;
  /// Neither pinned nor leased, and within a minimum.
  std::int64_t floor = 0;
  /// The same, of directories whose values are all within their minimum.
  std::int64_t sheltered = 0;
  /// Pinned or leased, and within a minimum.
  std::int64_t covered = 0;

  /// What policies judge one by one.
  [[nodiscard]] std::int64_t items() const { return objects + ranges; }
  /// The values of its keys.
  [[nodiscard]] std::int64_t settled() const { return bytes - stale - arriving; }
  /// What may be evicted.
  [[nodiscard]] std::int64_t surplus() const { return bytes - pinned - leased - floor; }

  /// True of what is held, though not of a change to it.
  [[nodiscard]] bool adds_up() const {
    return std::min({objects, ranges, pinned, leased, stale, arriving, floor, sheltered,
                     covered}) >= 0 &&
           settled() >= 0 && pinned + leased + arriving <= bytes && surplus() >= 0;
  }

  bool operator==(const Holdings&) const = default;
  Holdings& operator+=(const Holdings& other) {
    objects += other.objects;
    ranges += other.ranges;
    bytes += other.bytes;
    pinned += other.pinned;
    leased += other.leased;
    stale += other.stale;
    arriving += other.arriving;
    floor += other.floor;
    sheltered += other.sheltered;
    covered += other.covered;
    return *this;
  }
  Holdings operator-() const {
    return {-objects, -ranges,   -bytes, -pinned,    -leased,
            -stale,   -arriving, -floor, -sheltered, -covered};
  }
};

}  // namespace allot::store

#pragma once

#include <cstdint>

namespace allot::store {

/// What a directory or a share holds, or a change to that. Bytes are footprints.
struct Holdings {
  std::int64_t objects = 0;
  std::int64_t bytes = 0;
  std::int64_t pinned = 0;
  /// Not pinned, but kept for a Reader or a Writer.
  std::int64_t leased = 0;

  Holdings& operator+=(const Holdings& other) {
    objects += other.objects;
    bytes += other.bytes;
    pinned += other.pinned;
    leased += other.leased;
    return *this;
  }
  Holdings operator-() const { return {-objects, -bytes, -pinned, -leased}; }
};

}  // namespace allot::store

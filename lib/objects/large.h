// One version of an object that is held in parts. It is under the lock of its directory's share.
#pragma once

#include <cstdint>

#include "format/ids.h"
#include "util/runs.h"

namespace allot::store {

/// What keeps a version alive while it is not the value of its key.
enum class Hold {
  /// Its parts cannot be evicted either.
  lease,
  /// Its parts compete like any others, and the first eviction ends it.
  writer,
};

struct Large {
  format::Version version{};
  format::DirectoryId directory{};
  /// Of its key.
  std::uint64_t hash = 0;
  std::uint64_t size = 0;
  bool pinned = false;
  /// Its head is in the index.
  bool current = false;
  bool has_writer = false;
  /// Its writer's parts were evicted.
  bool abandoned = false;
  std::uint32_t leases = 0;
  /// The head's footprint, while it is current.
  std::uint32_t head_bytes = 0;
  util::Runs parts{};
  /// Footprints of the parts.
  std::int64_t bytes = 0;

  [[nodiscard]] bool is_guarded() const { return pinned || leases > 0; }
  [[nodiscard]] bool is_arriving() const { return !current && !is_guarded(); }
};

}  // namespace allot::store

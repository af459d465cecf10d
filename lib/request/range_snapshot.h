// Where the parts of a range were at one moment. Taking it is what tells the policy of the read.
#pragma once

#include <allot/object.h>

#include <cstdint>
#include <optional>
#include <vector>

#include "objects/objects.h"
#include "request/found.h"
#include "request/read_path.h"

namespace allot::store {

/// What a handle remembers of its reads, under the share's lock.
struct Cursor {
  /// The part in which the last one ended.
  std::uint32_t read_to = 0;
  /// For a Reader: hits that go on where the last one ended are one request, as when it sends a
  /// file piece by piece. After an opening that was a hit, all are.
  bool joins_hits = false;
  bool opened_with_hit = false;
  std::optional<std::uint64_t> hit_ended_at{};
  /// What the present request has read, and what the one before it did.
  std::uint64_t bytes = 0;
  std::uint64_t expected_bytes = 0;
};

struct RangeSnapshot {
  /// A run, with what it takes to find its records once the lock is gone.
  struct LocatedRun {
    Run run;
    log::Location last;

    /// The hash is left 0.
    [[nodiscard]] log::Location locate(std::uint64_t part) const;
  };

  struct Request {
    Range range;
    Counted counted = Counted::no;
    bool reads_ahead = false;
    RefToken token{};
    /// Null for a get.
    Cursor* cursor = nullptr;
  };
  static RangeSnapshot take(const ReadPath& path, const Locked& locked, Large& large,
                            const Request& request) ALLOT_REQUIRES(share_lock);

  /// Null unless it is held.
  [[nodiscard]] const Run* run_of(std::uint64_t part) const;

  format::Version version{};
  std::uint64_t size = 0;
  /// Clipped.
  Range range;
  PartRange parts;
  bool sparse = false;
  bool pinned = false;
  /// A part before the range is missing.
  bool after_gap = false;
  bool is_whole = false;
  /// False if it continues one.
  bool is_request = true;
  /// Of the whole request, as far as that can be told.
  std::uint64_t request_bytes = 0;
  std::vector<LocatedRun> held{};
  /// What a sequential reader will want next.
  std::vector<LocatedRun> ahead{};
};

/// What they have of an object of this size.
inline Range bytes_of(PartRange parts, std::uint32_t part_size, std::uint64_t size) {
  return clip({parts.first * part_size, parts.count() * part_size}, size);
}

/// The parts that a clipped range touches.
inline PartRange parts_of(Range range, std::uint32_t part_size) {
  const std::uint64_t first = range.offset / part_size;
  return {first, range.length == 0 ? first : (range.offset + range.length - 1) / part_size + 1};
}

}  // namespace allot::store

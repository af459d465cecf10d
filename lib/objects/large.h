// One version of an object that is held in parts. It is under the lock of its directory's share.
#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <vector>

#include "format/ids.h"
#include "objects/part_map.h"
#include "util/pointer_set.h"

namespace allot::store {

/// What keeps a version known while it is not the value of its key.
enum class RefKind : std::uint8_t {
  /// The parts that it has seen stay readable.
  lease,
  /// Its parts compete like any others, and the first eviction ends it.
  writer,
  /// Its parts compete like any others, and go with its head. That is not evicted.
  handle,
};

/// A reference that was taken.
struct RefToken {
  RefKind kind = RefKind::handle;
  /// Of a lease.
  std::uint8_t generation = 0;
};

/// Evicting a leased part only dooms it: gets and later leases do not see it, and it goes when
/// the earlier ones have ended. So short leases, however they overlap, neither keep cold parts nor
/// have them copied. Two generations of leases tell the earlier from the later.
struct RefCounts {
  std::array<std::uint32_t, 2> leases{};
  /// The one that new leases join.
  std::uint8_t generation = 0;
  bool has_writer = false;
  std::uint32_t handles = 0;
  /// Where the runs are that each generation has doomed.
  std::array<std::vector<PartRange>, 2> doomed;
  std::int64_t doomed_bytes = 0;
  /// Bytes that were added since a generation of leases last ended.
  std::int64_t grown = 0;
};

inline constexpr std::uint32_t part_overhead = log::footprint(format::max_header_size);

/// What so many bytes take as parts.
inline double space_for(std::uint64_t bytes, std::uint32_t part_size) {
  const std::uint64_t parts = (bytes + part_size - 1) / part_size;
  return static_cast<double>(bytes + parts * part_overhead);
}

/// There is one for each large object, so every byte counts.
struct Large {
  format::Version version{};
  /// Of its key.
  std::uint64_t hash = 0;
  std::uint64_t size = 0;
  /// Footprints of the parts.
  std::int64_t bytes = 0;
  PartMap parts{};
  /// Null while there are none.
  std::unique_ptr<RefCounts> refs{};
  format::DirectoryId directory{};
  /// How many parts the last request asked for. 0: all.
  std::uint32_t span = 0;
  /// The part in which the last get ended.
  std::uint32_t read_to = 0;
  /// The head's footprint, while it is current.
  std::uint32_t head_bytes : 20 = 0;
  bool pinned : 1 = false;
  /// Its head is in the index.
  bool current : 1 = false;
  /// It was declared, so each of its parts is missed, fetched and judged by itself.
  bool sparse : 1 = false;
  /// Its parts are all dead, though some may still await the sweeper.
  bool abandoned : 1 = false;

  [[nodiscard]] bool is_leased() const { return refs && refs->leases[0] + refs->leases[1] > 0; }
  /// Its head is not evicted.
  [[nodiscard]] bool is_open() const { return is_leased() || (refs && refs->handles > 0); }
  [[nodiscard]] bool is_guarded() const { return pinned || is_leased(); }
  [[nodiscard]] bool is_arriving() const { return !current && !is_guarded(); }
  [[nodiscard]] std::int64_t doomed_bytes() const { return refs ? refs->doomed_bytes : 0; }
  /// The space that it takes to answer one request.
  [[nodiscard]] double request_size(std::uint32_t part_size) const {
    return space_for(span == 0 ? size : std::min(std::uint64_t{span} * part_size, size), part_size);
  }

  // The parts as they are for the holder of `token`. A get has the default one.

  [[nodiscard]] bool shows(const Run& run, RefToken token) const;
  /// As PartMap::next.
  [[nodiscard]] std::optional<Run> next_held(std::uint64_t part, RefToken token = {}) const;
  [[nodiscard]] std::uint64_t next_missing(PartRange range, RefToken token = {}) const;
};

inline std::uint64_t version_key(const Large& large) { return raw(large.version); }

/// With the id, since a head from before a purge may have the same hash as a later one.
struct HeadKey {
  HeadKey(format::DirectoryId id, std::uint64_t key_hash)
      : directory(id), hash(index::Index::significant(key_hash)) {}
  explicit operator std::uint64_t() const { return hash; }
  bool operator==(const HeadKey&) const = default;

  format::DirectoryId directory;
  std::uint64_t hash;
};
inline HeadKey head_key(const Large& large) { return {large.directory, large.hash}; }

/// The versions in parts that one directory has.
struct Larges {
  util::PointerSet<std::unique_ptr<Large>, version_key> all;
  util::PointerSet<Large*, head_key> current;
  /// How many have each id, present or from before a purge. None has 0.
  std::map<format::DirectoryId, std::size_t> count_by_id;
  /// Footprints of all parts under a lease, pinned or not: what would outlast a purge.
  std::int64_t leased_bytes = 0;

  void uncount(format::DirectoryId id) {
    if (const auto count = count_by_id.find(id); --count->second == 0) count_by_id.erase(count);
  }
};

/// What the hit table and the history know a part of a sparse object by. It does not depend on the
/// version, which changes whenever the object is declared anew.
inline std::uint64_t range_hash(std::uint64_t key_hash, std::uint64_t part) {
  std::uint64_t mixed = key_hash + (part + 1) * 0x9E3779B97F4A7C15;
  mixed = (mixed ^ mixed >> 30) * 0xBF58476D1CE4E5B9;
  return (mixed ^ mixed >> 27) * 0x94D049BB133111EB ^ mixed >> 31;
}

}  // namespace allot::store

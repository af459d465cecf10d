// The read path, in steps that a blocking call and a Queue both take.
#pragma once

#include <allot/object.h>
#include <allot/result.h>

#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>

#include "store/core.h"

namespace allot::store {

/// Whether a read is evidence for the policy and the hit table.
enum class Counted { yes, no };

inline log::Keep keep_for(Counted counted) {
  return counted == Counted::yes ? log::Keep::recent : log::Keep::nothing;
}

/// A key's object or head, checked.
struct Found {
  std::uint64_t hash = 0;
  log::Loaded loaded;

  [[nodiscard]] const format::Record& record() const { return loaded.record; }
  [[nodiscard]] bool has_parts() const {
    return record().attributes.kind == format::RecordKind::head;
  }
  [[nodiscard]] std::uint64_t size() const {
    return has_parts() ? record().attributes.position : record().value.size();
  }
  [[nodiscard]] ObjectInfo info() const;
  [[nodiscard]] allocator::Shape shape() const;
};

/// Cut off at `size`.
Range clip(Range range, std::uint64_t size);

/// Gathers a range of an object from its parts, which may arrive in any order.
class Assembly {
 public:
  /// `range` is clipped.
  Assembly(const Core& core, Found head, Range range);

  [[nodiscard]] std::uint64_t first_part() const { return first_part_; }
  [[nodiscard]] std::uint64_t end_part() const { return end_part_; }
  [[nodiscard]] std::uint64_t hash_of(std::uint64_t part) const;
  [[nodiscard]] const Found& head() const { return head_; }

  /// False if it is not that part of this version.
  bool add(std::uint64_t part, log::Loaded loaded);
  Object finish() &&;

 private:
  const Core* core_;
  Found head_;
  Range range_;
  std::uint64_t first_part_;
  std::uint64_t end_part_;
  std::shared_ptr<const void> owner_;
  std::shared_ptr<char[]> joined_;
  std::string_view bytes_;
};

class Reads {
 public:
  Reads(Core& core, DirectoryState& directory) : core_(core), directory_(directory) {}

  Lookup<Object> get(std::string_view key, Range range);
  /// Counts nothing but the record's use. None on a miss.
  std::optional<Found> find(std::string_view key, Counted counted);
  /// A put may replace an object between the reading of its head and of its parts.
  std::optional<Found> find_successor(std::string_view key, const Found& tried);
  /// A miss unless all of the range is held.
  Lookup<Object> read(Found found, Range range, Counted counted);
  void release(std::string_view key, Range range);

  [[nodiscard]] std::uint64_t hash_of(std::string_view key) const;
  std::optional<log::Location> locate(std::uint64_t hash, Counted counted);
  /// Follows the record if it moves meanwhile, and drops it if it is damaged.
  std::optional<log::Loaded> load(std::uint64_t hash, log::Location location, log::Keep keep,
                                  const Assembly* assembly = nullptr, std::uint64_t part = 0);
  /// None if it is another key's, or has expired.
  std::optional<Found> accept(std::string_view key, std::uint64_t hash, log::Loaded loaded);
  /// A miss if a part is not held, and an error if the range is too long.
  Lookup<Assembly> assemble(Found head, Range range);

  void count_miss(std::uint64_t hash, Range range);
  void count_hit(const Found& found, Range range);
  /// An opening is the request, and each read then adds its bytes.
  void count_read(const Found& found, Range range, bool held);

 private:
  /// False unless all of these parts are held.
  bool gather(Assembly& assembly, std::uint64_t first, std::uint64_t end, Counted counted);

  Core& core_;
  DirectoryState& directory_;
};

}  // namespace allot::store

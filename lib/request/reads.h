// The read path, in steps that a blocking call and a Queue both take.
#pragma once

#include <allot/object.h>
#include <allot/result.h>

#include <cstdint>
#include <optional>
#include <string_view>

#include "objects/objects.h"
#include "request/assembly.h"
#include "request/found.h"

namespace allot::store {

inline log::Keep keep_for(Counted counted) {
  return counted == Counted::yes ? log::Keep::recent : log::Keep::nothing;
}

class Reads {
 public:
  Reads(Objects& objects, DirectoryState& directory, bool read_only)
      : objects_(objects),
        volume_(objects.volume()),
        directory_(directory),
        read_only_(read_only) {}

  Lookup<Object> get(std::string_view key, Range range);
  /// Counts nothing but the record's use. None on a miss.
  std::optional<Found> find(std::string_view key, Counted counted);
  /// A put may replace an object between the reading of its head and of its parts.
  std::optional<Found> find_successor(std::string_view key, const Found& tried);
  /// A miss unless all of the range is held.
  Lookup<Object> read(Found found, Range range, Counted counted);
  void release(std::string_view key, Range range);

  [[nodiscard]] std::uint64_t hash_of(std::string_view key) const;
  std::optional<log::Location> locate(std::uint64_t hash, Counted counted) {
    return objects_.locate(hash, counted);
  }
  /// Follows the record if it moves meanwhile, and drops it if it is damaged.
  std::optional<log::Loaded> load(log::Location location, log::Keep keep,
                                  const Assembly* assembly = nullptr, std::uint64_t part = 0);
  /// None if it is another key's, or has expired.
  std::optional<Found> accept(std::string_view key, std::uint64_t hash, log::Loaded loaded);
  /// A miss if a part is not held, and an error if the range is too long.
  Lookup<Assembly> assemble(Found head, Range range);
  PartRun next_run(Assembly& assembly, Counted counted);
  /// Takes the parts out of a fetch whose reads are done. False if one is no longer held.
  bool add_run(Assembly& assembly, const PartRun& run, log::Fetch& fetch, log::Keep keep);

  void count_miss(std::uint64_t hash, Range range);
  void count_hit(const Found& found, Range range);
  /// An opening is the request, and each read then adds its bytes.
  void count_read(const Found& found, Range range, bool held);

 private:
  Objects& objects_;
  log::Volume& volume_;
  DirectoryState& directory_;
  bool read_only_;
};

}  // namespace allot::store

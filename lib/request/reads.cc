#include "request/reads.h"

#include <utility>

#include "format/hash.h"
#include "objects/contents.h"

namespace allot::store {

std::optional<KeyIndex::Located> Reads::locate_key(std::uint64_t hash, Counted counted) {
  if (ram::Tier* tier = path_.reader.ram_tier()) {
    // A hit in RAM is mostly waiting for memory, so the index and the tier do it side by side.
    tier->prefetch_shard(hash);
    path_.index.prefetch(hash);
    tier->prefetch_record(hash);
  }
  return locate(hash, counted);
}

// Beside a live writer, a record that cannot be found has most likely been evicted.
std::optional<log::Location> Reads::follow(const log::Location& tried, bool retry) {
  if (path_.read_only && retry) return std::nullopt;
  const Locked locked(directory_);
  const std::optional<log::Location> now = locate(tried.hash, Counted::no);
  if (!retry || !now || now->place != tried.place) return now;
  Contents contents(path_.objects, locked);
  contents.report_damage(*now);
  contents.drop(now->hash);
  return std::nullopt;
}

std::optional<log::Location> Reads::follow_part(const log::Location& tried, bool retry,
                                                format::Version version, std::uint64_t part) {
  if (path_.read_only && retry) return std::nullopt;
  const Locked locked(directory_);
  Contents contents(path_.objects, locked);
  Large* large = contents.find_large(version);
  const std::optional<Run> run = large != nullptr ? large->parts.find(part) : std::nullopt;
  if (!run) return std::nullopt;
  log::Location now = run->locate(path_.extents, part);
  now.hash = tried.hash;
  if (!retry || now.place != tried.place) return now;
  contents.report_damage(now);
  contents.drop_run(*large, run->within({part, part + 1}), Contents::Trace::journal);
  return std::nullopt;
}

std::optional<log::Loaded> Reads::load(log::Location location, log::Keep keep) {
  for (std::optional<log::Location> at = location; at; at = follow(*at, true)) {
    if (auto loaded = path_.reader.load(*at, keep)) return loaded;
  }
  return std::nullopt;
}

std::optional<log::Loaded> Reads::load_key(const log::Location& location) {
  const auto start = path_.reader.load_start(location, log::Metadata::left_out);
  return start ? start->loaded : load(location, log::Keep::nothing);
}

std::optional<Found> Reads::accept(std::string_view key, std::uint64_t hash, log::Loaded&& loaded) {
  const format::Attributes& attributes = loaded.record.attributes;
  if (loaded.record.key != key || attributes.directory != directory_.id) return std::nullopt;
  if (!path_.clock.has_passed(attributes.expires)) return Found{hash, std::move(loaded)};
  directory_.sample(hash, [&](allocator::Miniatures& miniatures) { miniatures.remove(hash); });
  return std::nullopt;
}

std::optional<Found> Reads::find(std::string_view key, Counted counted) {
  const std::uint64_t hash = hash_of(key);
  const std::optional<log::Location> location = locate(hash, counted);
  std::optional<log::Loaded> loaded = location ? load(*location, log::Keep::nothing) : std::nullopt;
  return loaded ? accept(key, hash, std::move(*loaded)) : std::nullopt;
}

void Reads::release(std::string_view key, Range range) {
  if (path_.reader.ram_tier() == nullptr) return;
  const std::uint64_t hash = hash_of(key);
  std::optional<RangeSnapshot> snapshot;
  {
    const Locked locked(directory_);
    if (Large* large = directory_.large_of(hash))
      snapshot = RangeSnapshot::take(path_, locked, *large, {range});
  }
  if (!snapshot || range.offset == 0) {
    if (const auto location = locate(hash, Counted::no)) path_.reader.drop_from_ram(*location);
  }
  if (!snapshot) return;
  for (const RangeSnapshot::LocatedRun& located : snapshot->held) {
    for (std::uint64_t part = located.run.first; part < located.run.end; ++part) {
      log::Location location = located.locate(part);
      location.hash = format::part_hash(path_.layout.store, snapshot->version, part);
      path_.reader.drop_from_ram(location);
    }
  }
}

}  // namespace allot::store

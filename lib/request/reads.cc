#include "request/reads.h"

#include <allot/limits.h>

#include <utility>

#include "format/hash.h"
#include "objects/contents.h"

namespace allot::store {

std::uint64_t Reads::hash_of(std::string_view key) const {
  return format::key_hash(volume_.store, directory_.id, key);
}

std::optional<log::Location> Reads::locate_key(std::uint64_t hash, Counted counted) {
  if (ram::Tier* tier = volume_.reader.ram_tier()) {
    // A hit in RAM is mostly waiting for memory, so the index and the tier do it side by side.
    tier->prefetch_shard(hash);
    objects_.prefetch(hash);
    tier->prefetch_chunk(hash);
  }
  return locate(hash, counted);
}

std::optional<log::Location> Reads::follow(const log::Location& tried, const Assembly* assembly,
                                           std::uint64_t part) {
  // Beside a live writer, a record that does not verify has most likely just been evicted.
  if (read_only_) return std::nullopt;
  const Locked locked(directory_);
  const std::optional<log::Location> now = locate(tried.hash, Counted::no);
  if (!now || now->place != tried.place) return now;

  Contents contents(objects_, locked);
  contents.report_damage(*now);
  if (assembly == nullptr) {
    contents.drop(now->hash);
  } else if (const auto large = contents.find_large(assembly->head().record().attributes.version)) {
    contents.drop_part(*large, part, Contents::Trace::journal);
  }
  return std::nullopt;
}

std::optional<log::Loaded> Reads::load(log::Location location, log::Keep keep) {
  for (std::optional<log::Location> at = location; at; at = follow(*at, nullptr, 0)) {
    if (auto loaded = volume_.reader.load(*at, keep)) return loaded;
  }
  return std::nullopt;
}

std::optional<Found> Reads::accept(std::string_view key, std::uint64_t hash, log::Loaded&& loaded) {
  const format::Attributes& attributes = loaded.record.attributes;
  if (loaded.record.key != key || attributes.directory != directory_.id) return std::nullopt;
  if (!objects_.clock().has_passed(attributes.expires)) return Found{hash, std::move(loaded)};
  directory_.share.load()->sampler.feed(
      hash, [&](allocator::Miniatures& miniatures) { miniatures.remove(hash); });
  return std::nullopt;
}

std::optional<Found> Reads::find(std::string_view key, Counted counted) {
  const std::uint64_t hash = hash_of(key);
  const std::optional<log::Location> location = locate(hash, counted);
  std::optional<log::Loaded> loaded = location ? load(*location, log::Keep::nothing) : std::nullopt;
  return loaded ? accept(key, hash, std::move(*loaded)) : std::nullopt;
}

Lookup<Assembly> Reads::assemble(Found head, Range range) {
  if (range.length > limits::max_read_size) {
    return Error(
        ErrorCode::limit,
        "a read of " + std::to_string(range.length) +
            " bytes is over the limit of 1 GiB; open the object and read it range by range");
  }
  Assembly assembly(volume_, std::move(head), range);
  for (std::uint64_t part = assembly.first_part(); part < assembly.end_part(); ++part) {
    if (!objects_.find(assembly.hash_of(part))) return Miss{};
  }
  return assembly;
}

void Reads::release(std::string_view key, Range range) {
  if (volume_.reader.ram_tier() == nullptr) return;
  const auto drop = [&](std::uint64_t hash) {
    if (const auto location = locate(hash, Counted::no)) volume_.reader.drop_from_ram(*location);
  };
  const std::uint64_t hash = hash_of(key);
  const Locked locked(directory_);
  const auto head = directory_.heads.find(index::Index::significant(hash));
  if (head == directory_.heads.end()) return drop(hash);
  const Large& large = *head->second;
  range = clip(range, large.size);
  const std::uint32_t part_size = volume_.part_size;
  for (auto part = large.parts.next_present(range.offset / part_size);
       part && *part * part_size < range.offset + range.length;
       part = large.parts.next_present(*part + 1)) {
    drop(format::part_hash(volume_.store, large.version, *part));
  }
  if (range.offset == 0) drop(hash);
}

void Reads::count_miss(std::uint64_t hash, Range range) {
  objects_.clock().tick_for_request(
      directory_.traffic().misses.fetch_add(1, std::memory_order_relaxed));
  directory_.share.load()->sampler.feed(hash, [&](allocator::Miniatures& miniatures) {
    miniatures.request({hash, range}, objects_.clock().now());
  });
}

void Reads::count_hit(const Found& found, Range range) {
  Traffic& traffic = directory_.traffic();
  objects_.clock().tick_for_request(traffic.hits.fetch_add(1, std::memory_order_relaxed));
  traffic.hit_bytes.fetch_add(clip(range, found.size()).length, std::memory_order_relaxed);
  if (found.record().attributes.pinned) return;
  directory_.share.load()->sampler.feed(found.hash, [&](allocator::Miniatures& miniatures) {
    miniatures.request({found.hash, range, found.shape()}, objects_.clock().now());
  });
}

void Reads::count_read(const Found& found, Range range, bool held) {
  if (held)
    directory_.traffic().hit_bytes.fetch_add(clip(range, found.size()).length,
                                             std::memory_order_relaxed);
  if (found.record().attributes.pinned) return;
  directory_.share.load()->sampler.feed(found.hash, [&](allocator::Miniatures& miniatures) {
    miniatures.request(
        {found.hash, range, held ? std::optional(found.shape()) : std::nullopt, false},
        objects_.clock().now());
  });
}

}  // namespace allot::store

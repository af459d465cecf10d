#include "store/reads.h"

#include <allot/limits.h>

#include <algorithm>
#include <cstring>
#include <utility>

#include "format/hash.h"
#include "store/admission.h"
#include "store/contents.h"
#include "store/usage.h"

namespace allot::store {
namespace {

constexpr std::uint64_t parts_per_read = 16;

Time to_time(std::uint64_t milliseconds) {
  constexpr auto latest = std::chrono::floor<std::chrono::milliseconds>(Time::duration::max());
  return Time(std::chrono::milliseconds(std::min<std::uint64_t>(milliseconds, latest.count())));
}

}  // namespace

ObjectInfo Found::info() const {
  const format::Attributes& attributes = record().attributes;
  ObjectInfo info{.size = size(),
                  .version = raw(attributes.version),
                  .updated = to_time(std::uint64_t{attributes.updated} * 1000),
                  .pinned = attributes.pinned};
  if (attributes.expires != 0) info.expires = to_time(attributes.expires);
  return info;
}

allocator::Shape Found::shape() const {
  return {size(), overhead_of(record().key, record().metadata),
          format::decode_cost(record().attributes.cost),
          !has_parts() || record().attributes.complete};
}

Range clip(Range range, std::uint64_t size) {
  const std::uint64_t offset = std::min(range.offset, size);
  return {offset, std::min(range.length, size - offset)};
}

Assembly::Assembly(const Core& core, Found head, Range range)
    : core_(&core),
      head_(std::move(head)),
      range_(range),
      first_part_(range.offset / core.volume.part_size),
      end_part_(range.length == 0 ? first_part_
                                  : (range.offset + range.length - 1) / core.volume.part_size + 1) {
}

std::uint64_t Assembly::hash_of(std::uint64_t part) const {
  return format::part_hash(core_->volume.store, head_.record().attributes.version, part);
}

bool Assembly::add(std::uint64_t part, log::Loaded loaded) {
  const format::Attributes& attributes = loaded.record.attributes;
  const std::uint64_t start = part * core_->volume.part_size;
  if (attributes.kind != format::RecordKind::part ||
      attributes.version != head_.record().attributes.version || attributes.position != part ||
      loaded.record.value.size() !=
          std::min<std::uint64_t>(core_->volume.part_size, head_.size() - start)) {
    return false;
  }
  if (core_->volume.skeletons) return true;
  const std::uint64_t from = std::max(start, range_.offset);
  const std::string_view wanted =
      loaded.record.value.substr(from - start, range_.offset + range_.length - from);
  if (wanted.size() == range_.length) {
    owner_ = std::move(loaded.owner);
    bytes_ = wanted;
    return true;
  }
  if (!joined_) {
    owner_ = joined_ = std::make_shared_for_overwrite<char[]>(range_.length);
    bytes_ = {joined_.get(), range_.length};
  }
  std::memcpy(joined_.get() + (from - range_.offset), wanted.data(), wanted.size());
  return true;
}

Object Assembly::finish() && {
  const std::string_view metadata = head_.record().metadata;
  if (!metadata.empty()) {
    owner_ = std::make_shared<std::pair<std::shared_ptr<const void>, std::shared_ptr<const void>>>(
        std::move(owner_), head_.loaded.owner);
  }
  return {std::move(owner_), bytes_, metadata, head_.info()};
}

std::uint64_t Reads::hash_of(std::string_view key) const {
  return format::key_hash(core_.volume.store, directory_.id, key);
}

std::optional<log::Location> Reads::locate(std::uint64_t hash, Counted counted) {
  const log::ExtentTable& extents = core_.volume.extents;
  std::optional<log::Location> location;
  core_.index.update(hash, [&](index::Entry& entry) {
    location = extents.locate(entry.address, entry.size);
    if (counted == Counted::no) return;
    const auto random =
        static_cast<std::uint32_t>(allocator::Miniatures::rank(hash + core_.clock.ticks()));
    note_hit(entry.usage, core_.clock.now() - extents[location->extent].opened, random);
  });
  return location;
}

std::optional<log::Loaded> Reads::load(std::uint64_t hash, log::Location location, log::Keep keep,
                                       const Assembly* assembly, std::uint64_t part) {
  while (true) {
    if (auto loaded = core_.reader.load(location, keep)) return loaded;
    // Beside a live writer, a record that does not verify has most likely just been evicted.
    if (core_.read_only) return std::nullopt;
    const Locked locked(directory_);
    const std::optional<log::Location> now = locate(hash, Counted::no);
    if (!now) return std::nullopt;
    if (std::exchange(location, *now).place != now->place) continue;

    report_damage(core_, locked, location);
    Contents contents(core_, locked);
    if (assembly == nullptr) {
      contents.drop(hash);
    } else if (const auto large =
                   contents.find_large(assembly->head().record().attributes.version)) {
      contents.drop_part(*large, part, Contents::Trace::journal);
    }
    return std::nullopt;
  }
}

std::optional<Found> Reads::accept(std::string_view key, std::uint64_t hash, log::Loaded loaded) {
  const format::Attributes& attributes = loaded.record.attributes;
  if (loaded.record.key != key || attributes.directory != directory_.id) return std::nullopt;
  if (!core_.clock.has_passed(attributes.expires)) return Found{hash, std::move(loaded)};
  directory_.share.load()->sampler.feed(
      hash, [&](allocator::Miniatures& miniatures) { miniatures.remove(hash); });
  return std::nullopt;
}

std::optional<Found> Reads::find(std::string_view key, Counted counted) {
  const std::uint64_t hash = hash_of(key);
  const std::optional<log::Location> location = locate(hash, counted);
  if (!location) return std::nullopt;
  std::optional<log::Loaded> loaded = load(hash, *location, keep_for(counted));
  return loaded ? accept(key, hash, std::move(*loaded)) : std::nullopt;
}

std::optional<Found> Reads::find_successor(std::string_view key, const Found& tried) {
  std::optional<Found> found = find(key, Counted::no);
  return found && found->record().attributes.version != tried.record().attributes.version
             ? found
             : std::nullopt;
}

Lookup<Assembly> Reads::assemble(Found head, Range range) {
  if (range.length > limits::max_read_size) {
    return Error(
        ErrorCode::limit,
        "a read of " + std::to_string(range.length) +
            " bytes is over the limit of 1 GiB; open the object and read it range by range");
  }
  Assembly assembly(core_, std::move(head), range);
  for (std::uint64_t part = assembly.first_part(); part < assembly.end_part(); ++part) {
    if (!core_.index.find(assembly.hash_of(part))) return Miss{};
  }
  return assembly;
}

bool Reads::gather(Assembly& assembly, std::uint64_t first, std::uint64_t end, Counted counted) {
  std::vector<log::Location> locations;
  for (std::uint64_t part = first; part < end; ++part) {
    const std::optional<log::Location> location = locate(assembly.hash_of(part), counted);
    if (!location) return false;
    locations.push_back(*location);
  }
  for (std::uint64_t part = first; part < end;) {
    const auto rest = std::span(locations).subspan(part - first);
    std::vector<log::Loaded> run = core_.reader.load_run(rest);
    if (run.empty()) {
      auto one = load(assembly.hash_of(part), rest.front(), keep_for(counted), &assembly, part);
      if (!one) return false;
      run.push_back(std::move(*one));
    }
    for (log::Loaded& loaded : run) {
      if (!assembly.add(part++, std::move(loaded))) return false;
    }
  }
  return true;
}

Lookup<Object> Reads::read(Found found, Range range, Counted counted) {
  range = clip(range, found.size());
  if (!found.has_parts()) {
    const std::string_view bytes =
        core_.volume.skeletons ? "" : found.record().value.substr(range.offset, range.length);
    return Object(std::move(found.loaded.owner), bytes, found.record().metadata, found.info());
  }
  Lookup<Assembly> assembly = assemble(std::move(found), range);
  if (assembly.failed()) return assembly.error();
  if (assembly.missed()) return Miss{};
  for (std::uint64_t part = assembly->first_part(); part < assembly->end_part();
       part += parts_per_read) {
    if (!gather(*assembly, part, std::min(part + parts_per_read, assembly->end_part()), counted))
      return Miss{};
  }
  return std::move(*assembly).finish();
}

Lookup<Object> Reads::get(std::string_view key, Range range) {
  std::optional<Found> found = find(key, Counted::yes);
  if (found && !found->has_parts()) {
    count_hit(*found, range);
    return read(std::move(*found), range, Counted::yes);
  }
  while (found) {
    Lookup<Object> object = read(*found, range, Counted::yes);
    if (object) count_hit(*found, range);
    if (!object.missed()) return object;
    found = find_successor(key, *found);
  }
  count_miss(hash_of(key), range);
  return Miss{};
}

void Reads::release(std::string_view key, Range range) {
  if (!core_.reader.has_ram_tier()) return;
  const auto drop = [&](std::uint64_t hash) {
    if (const auto location = locate(hash, Counted::no)) core_.reader.drop_from_ram(*location);
  };
  const std::uint64_t hash = hash_of(key);
  const Locked locked(directory_);
  const auto head = directory_.heads.find(index::Index::significant(hash));
  if (head == directory_.heads.end()) return drop(hash);
  const Large& large = *head->second;
  range = clip(range, large.size);
  const std::uint32_t part_size = core_.volume.part_size;
  for (auto part = large.parts.next_present(range.offset / part_size);
       part && *part * part_size < range.offset + range.length;
       part = large.parts.next_present(*part + 1)) {
    drop(format::part_hash(core_.volume.store, large.version, *part));
  }
  if (range.offset == 0) drop(hash);
}

void Reads::count_miss(std::uint64_t hash, Range range) {
  core_.clock.tick(directory_.traffic().misses.fetch_add(1, std::memory_order_relaxed));
  directory_.share.load()->sampler.feed(hash, [&](allocator::Miniatures& miniatures) {
    miniatures.request({hash, range}, core_.clock.now());
  });
}

void Reads::count_hit(const Found& found, Range range) {
  Traffic& traffic = directory_.traffic();
  core_.clock.tick(traffic.hits.fetch_add(1, std::memory_order_relaxed));
  traffic.hit_bytes.fetch_add(clip(range, found.size()).length, std::memory_order_relaxed);
  if (found.record().attributes.pinned) return;
  directory_.share.load()->sampler.feed(found.hash, [&](allocator::Miniatures& miniatures) {
    miniatures.request({found.hash, range, found.shape()}, core_.clock.now());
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
        core_.clock.now());
  });
}

}  // namespace allot::store

#include "log/record_reader.h"

#include <algorithm>
#include <utility>

namespace allot::log {
namespace {

ram::Key ram_key(const Location& location) {
  return {raw(location.place.generation), location.place.offset};
}

}  // namespace

RecordReader::RecordReader(Volume& volume, std::uint64_t ram_budget)
    : volume_(&volume), tier_(ram_budget > 0 ? std::make_unique<ram::Tier>(ram_budget) : nullptr) {}

std::optional<Loaded> RecordReader::from_ram(const Location& location) {
  if (volume_->skeletons) {
    auto skeleton = volume_->skeletons->find(location.extent, location.place.offset);
    return skeleton ? std::optional(Loaded{skeleton, skeleton->record}) : std::nullopt;
  }
  if (!tier_) return std::nullopt;
  ram::Chunk chunk = tier_->find(ram_key(location));
  if (!chunk.data) return std::nullopt;
  const format::Record record = format::view_checked_record({chunk.data.get(), chunk.size});
  return Loaded{std::move(chunk.data), record};
}

Fetch RecordReader::start(const Location& location) {
  Fetch fetch{location, std::make_shared_for_overwrite<char[]>(location.size)};
  const auto plan = [&](ExtentId extent, std::uint32_t offset, std::span<char> into) {
    const std::optional<std::size_t> on_device = volume_->buffers.read(extent, offset, into);
    fetch.stale = fetch.stale || !on_device;
    if (on_device.value_or(0) == 0) return;
    fetch.all_reads[fetch.read_count++] = {volume_->extents.offset_of(extent) + offset,
                                           into.first(*on_device)};
  };
  const std::span<char> bytes(fetch.buffer.get(), location.size);
  plan(location.extent, location.place.offset, bytes.first(location.size - location.carried));
  if (location.carried > 0)
    plan(location.next, format::extent_header_size, bytes.last(location.carried));
  return fetch;
}

std::optional<Loaded> RecordReader::finish(Fetch fetch, Keep keep) {
  if (fetch.stale) return std::nullopt;
  const Location& location = fetch.location;
  const auto record =
      format::decode_record(volume_->store, location.place, {fetch.buffer.get(), location.size});
  if (!record) return std::nullopt;
  if (tier_ && keep != Keep::nothing) {
    tier_->insert(ram_key(location), {fetch.buffer, location.size}, keep == Keep::prefetched);
  }
  return Loaded{std::move(fetch.buffer), *record};
}

std::optional<Loaded> RecordReader::load(const Location& location, Keep keep) {
  if (auto loaded = from_ram(location)) return loaded;
  Fetch fetch = start(location);
  for (const io::Read& read : fetch.reads()) {
    if (read_with_retry(*volume_->device, read) == 0) continue;
    ++errors_;
    const ExtentId extent = volume_->extents.containing(read.offset);
    volume_->extents.mark_suspect(extent, location.place.generation);
    return std::nullopt;
  }
  return finish(std::move(fetch), keep);
}

std::vector<Loaded> RecordReader::load_run(std::span<const Location> locations) {
  // The RAM tier counts each record as an allocation of its own.
  if (tier_ || volume_->skeletons || locations.size() < 2) return {};
  Location run = locations.front();
  std::size_t count = 1;
  for (; count < locations.size() && run.carried == 0; ++count) {
    const Location& next = locations[count];
    if (next.address != run.address + run.size || next.extent != run.extent) break;
    run.size += next.size;
    run.carried = next.carried;
    run.next = next.next;
  }
  if (count < 2) return {};
  const Fetch fetch = start(run);
  const auto succeeds = [&](const io::Read& read) { return volume_->device->read(read) == 0; };
  if (fetch.stale || !std::ranges::all_of(fetch.reads(), succeeds)) return {};
  std::vector<Loaded> loaded;
  for (const Location& location : locations.first(count)) {
    const std::string_view bytes(fetch.buffer.get() + (location.address - run.address),
                                 location.size);
    const auto record = format::decode_record(volume_->store, location.place, bytes);
    if (!record) break;
    loaded.push_back({fetch.buffer, *record});
  }
  return loaded;
}

void RecordReader::drop_from_ram(const Location& location) {
  if (tier_) tier_->erase(ram_key(location));
}

}  // namespace allot::log

#include "log/record_reader.h"

#include <cstring>
#include <utility>

#include "format/hash.h"
#include "io/aligned_buffer.h"

namespace allot::log {
namespace {

// Reading past this much, such as a summary and the next header, is cheaper than a second read.
constexpr std::uint64_t widest_gap = 16 << 10;

// Enough for a header and most keys.
constexpr std::uint32_t start_size = 1024;

constexpr std::size_t longest_header = format::max_header_size;

// A part has no key, so its size tells that of its header.
std::size_t header_size_of(const Location& part, std::size_t value_size) {
  return part.size - io::align_up(value_size, format::record_alignment);
}

ram::Key ram_key(const Location& location) {
  return {location.hash, raw(location.place.generation), location.place.offset};
}

Loaded loaded_from(ram::CachedRecord&& cached) {
  const format::Record record = format::view_checked_record({cached.data.get(), cached.size});
  return {std::move(cached.data), record};
}

}  // namespace

std::optional<format::Record> check_part(format::StoreId store, format::Place place,
                                         std::string_view header, std::string_view value) {
  const auto decoded = format::decode_record_header(store, place, header);
  if (!decoded || decoded->value_size != value.size()) return std::nullopt;
  const format::Record record{.attributes = decoded->attributes, .value = value};
  return format::body_hash(record) == decoded->body_hash ? std::optional(record) : std::nullopt;
}

// With direct I/O, another process would fill the page cache that this one means to spare.
PartPlace RecordReader::place_of(const Location& part) const {
  if (alignment_ > 1 || !is_on_device(part)) return {};
  return {part.place, part.address, part.size, part.carried, end_of(part) - part.carried};
}

std::uint64_t RecordReader::end_of(const Location& location) const {
  if (location.carried == 0) return location.address + location.size;
  return extents_.offset_of(location.next) + format::extent_header_size + location.carried;
}

// A record that is cut counts if its extents are neighbours. Any other gap wraps around or is wide.
bool RecordReader::is_one_stretch(const Location& location) const {
  return end_of(location) - location.address - location.size <= widest_gap &&
         is_on_device(location);
}

bool RecordReader::is_on_device(const Location& location) const {
  return location.place.offset + location.size - location.carried <=
             extents_[location.extent].on_device &&
         (location.carried == 0 ||
          format::extent_header_size + location.carried <= extents_[location.next].on_device);
}

bool RecordReader::are_neighbours(const Location& earlier, const Location& later) const {
  return later.address - end_of(earlier) <= widest_gap && is_one_stretch(earlier) &&
         is_one_stretch(later) && !medium_.recall(later.extent, later.place.offset);
}

// Only a record that is read alone is looked for in the RAM tier.
bool RecordReader::follows(const Location& earlier, const Location& later) const {
  return !has_tier() && are_neighbours(earlier, later);
}

std::optional<Loaded> RecordReader::from_ram(const Location& location) {
  if (auto loaded = medium_.recall(location.extent, location.place.offset)) return loaded;
  if (!has_tier()) return std::nullopt;
  ram::CachedRecord cached = tier_.find(ram_key(location));
  if (!cached.data) return std::nullopt;
  return loaded_from(std::move(cached));
}

Fetch RecordReader::plan(const Location& location) {
  const bool saves_work = alignment_ > 1 || location.carried > 0;
  if (saves_work && is_one_stretch(location))
    return plan_stretch(location.address, end_of(location));
  return plan_pieces(location);
}

// In whole sectors, so that direct I/O needs no bounce buffer.
Fetch RecordReader::plan_stretch(std::uint64_t first, std::uint64_t end) const {
  const std::uint64_t start = io::align_down(first, alignment_);
  const std::size_t size = io::align_up(end, alignment_) - start;
  std::size_t room = size + alignment_ - 1;
  const auto memory = std::make_shared_for_overwrite<char[]>(room);
  void* aligned = memory.get();
  char* bytes = static_cast<char*>(std::align(alignment_, size, aligned, room));
  return {.buffer = {memory, bytes},
          .mirrors = start,
          .all_reads = {io::Read{start, {bytes, size}}},
          .read_count = 1};
}

Fetch RecordReader::plan_pieces(const Location& location) {
  Fetch fetch{std::make_shared_for_overwrite<char[]>(location.size)};
  const auto add = [&](ExtentId extent, std::uint32_t offset, std::span<char> into) {
    const std::optional<std::size_t> on_device = buffers_.read(extent, offset, into);
    fetch.failed = fetch.failed || !on_device;
    if (on_device.value_or(0) == 0) return;
    fetch.all_reads[fetch.read_count++] = {extents_.offset_of(extent) + offset,
                                           into.first(*on_device)};
  };
  const std::span<char> bytes(fetch.buffer.get(), location.size);
  add(location.extent, location.place.offset, bytes.first(location.size - location.carried));
  if (location.carried > 0)
    add(location.next, format::extent_header_size, bytes.last(location.carried));
  return fetch;
}

Fetch RecordReader::start(std::span<const Location> run) {
  if (run.size() > 1) return plan_stretch(run.front().address, end_of(run.back()));
  if (auto found = from_ram(run.front())) return {.found = std::move(found)};
  return plan(run.front());
}

bool RecordReader::can_scatter(const Location& part, std::size_t value_size) const {
  const std::size_t header = header_size_of(part, value_size);
  return !has_tier() && device_.scatters() && is_one_stretch(part) &&
         header <= std::min<std::size_t>(longest_header, part.size - part.carried);
}

Fetch RecordReader::scatter(std::span<const Location> run,
                            std::vector<std::span<char>> values) const {
  const std::size_t headers = run.size() * longest_header;
  Fetch fetch{.buffer = std::make_shared_for_overwrite<char[]>(headers + widest_gap +
                                                               format::record_alignment),
              .read_count = 1,
              .values = std::move(values)};
  fetch.pieces.reserve(2 * run.size() + 4);
  std::uint64_t at = run.front().address;
  const auto take = [&](std::uint64_t address, std::span<char> into) {
    if (address > at) fetch.pieces.push_back({fetch.buffer.get() + headers, address - at});
    fetch.pieces.push_back({into.data(), into.size()});
    at = address + into.size();
  };
  for (std::size_t i = 0; i < run.size(); ++i) {
    const Location& part = run[i];
    const std::span<char> value = fetch.values[i];
    const std::size_t header = header_size_of(part, value.size());
    const std::size_t before_cut = std::min(part.size - part.carried - header, value.size());
    take(part.address, {fetch.buffer.get() + i * longest_header, header});
    if (before_cut > 0) take(at, value.first(before_cut));
    if (before_cut < value.size()) take(end_of(part) - part.carried, value.subspan(before_cut));
  }
  fetch.all_reads[0] = {.offset = run.front().address, .into = {}, .pieces = fetch.pieces};
  return fetch;
}

std::optional<Loaded> RecordReader::check_scattered(const Fetch& fetch, const Location& location,
                                                    std::size_t index) const {
  const std::span<char> value = fetch.values[index];
  const auto record = check_part(
      layout_.store, location.place,
      {fetch.buffer.get() + index * longest_header, header_size_of(location, value.size())},
      {value.data(), value.size()});
  return record ? std::optional(Loaded{nullptr, *record}) : std::nullopt;
}

void RecordReader::complete(Fetch& fetch) const {
  for (const io::Read& read : fetch.reads()) fetch.failed |= device_.read(read) != 0;
}

std::optional<Loaded> RecordReader::finish(Fetch& fetch, const Location& location, Keep keep,
                                           std::size_t index) {
  if (fetch.found || fetch.failed) return std::move(fetch.found);
  if (!fetch.values.empty()) return check_scattered(fetch, location, index);
  const std::uint64_t start = fetch.mirrors.value_or(location.address);
  char* bytes = fetch.buffer.get() + (location.address - start);
  if (fetch.mirrors && location.carried > 0) {
    std::memmove(bytes + location.size - location.carried,
                 fetch.buffer.get() + (end_of(location) - location.carried - start),
                 location.carried);
  }
  const auto record = format::decode_record(layout_.store, location.place, {bytes, location.size});
  if (!record) return std::nullopt;
  if (has_tier() && keep != Keep::nothing) {
    ram::CachedRecord copy =
        tier_.insert(ram_key(location), {bytes, location.size}, keep == Keep::prefetched);
    if (copy.data) return loaded_from(std::move(copy));
  }
  return Loaded{fetch.buffer, *record};
}

std::optional<Loaded> RecordReader::load(const Location& location, Keep keep) {
  if (auto loaded = from_ram(location)) return loaded;
  if (auto loaded = from_device(location, keep)) return loaded;
  return moved ? moved->load(location) : rescue(location);
}

// A record that was moved may have been flushed long ago, so a failed sync must not cost it.
std::optional<Loaded> RecordReader::rescue(const Location& location) {
  const auto chunks = buffers_.in_doubt();
  if (!chunks) return std::nullopt;
  Fetch fetch = plan_pieces(location);
  for (const io::Read& read : fetch.reads()) {
    (void)device_.read(read);
    for (const auto& chunk : *chunks) {
      const std::uint64_t start = extents_.offset_of(chunk->extent) + chunk->start;
      const std::uint64_t from = std::max(start, read.offset);
      const std::uint64_t to = std::min(start + chunk->published(), read.offset + read.into.size());
      if (from < to)
        std::memcpy(&read.into[from - read.offset], &chunk->bytes[from - start], to - from);
    }
  }
  return finish(fetch, location, Keep::nothing);
}

std::optional<Loaded> RecordReader::from_device(const Location& location, Keep keep) {
  Fetch fetch = plan(location);
  complete(fetch);
  if (!fetch.failed) return finish(fetch, location, keep);

  // The second try reads nothing but the record, and so tells which extent is to blame.
  fetch = plan_pieces(location);
  for (const io::Read& read : fetch.reads()) {
    const int error = device_.read(read);
    if (error == 0) continue;
    ++errors_;
    const ExtentId extent = extents_.containing(read.offset);
    extents_.mark_suspect(extent, location.place.generation, error);
    return std::nullopt;
  }
  return finish(fetch, location, keep);
}

std::vector<std::optional<Loaded>> RecordReader::load_all(std::span<const Location> locations) {
  std::vector<std::pair<std::span<const Location>, Fetch>> runs;
  std::vector<io::Read> reads;
  for (std::span<const Location> rest = locations; !rest.empty();) {
    std::size_t length = 1;
    while (length < rest.size() && are_neighbours(rest[length - 1], rest[length])) ++length;
    const Fetch& fetch = runs.emplace_back(rest.first(length), start(rest.first(length))).second;
    reads.insert(reads.end(), fetch.reads().begin(), fetch.reads().end());
    rest = rest.subspan(length);
  }
  device_.read_all(reads);

  std::vector<std::optional<Loaded>> loaded;
  loaded.reserve(locations.size());
  auto read = reads.begin();
  for (auto& [run, fetch] : runs) {
    for (std::size_t i = 0; i < fetch.read_count; ++i) fetch.failed |= (read++)->error != 0;
    for (const Location& location : run) {
      if (!loaded.emplace_back(finish(fetch, location, Keep::nothing)))
        loaded.back() = load(location, Keep::nothing);
    }
  }
  return loaded;
}

std::optional<RecordStart> RecordReader::load_start(const Location& location, Metadata metadata) {
  if (location.size - location.carried < 2 * start_size || from_ram(location)) return std::nullopt;
  Fetch fetch = plan_pieces({location.place, location.extent, location.address, start_size});
  complete(fetch);
  const std::string_view bytes(fetch.buffer.get(), start_size);
  const auto header = fetch.failed
                          ? std::nullopt
                          : format::decode_record_header(layout_.store, location.place, bytes);
  if (!header || (header->metadata_size > 0 && metadata == Metadata::needed)) return std::nullopt;
  format::Record record{header->attributes};
  record.key = bytes.substr(header->header_size, header->key_size);
  if (layout_.record_hash(record) != location.hash) return std::nullopt;
  return RecordStart{{std::move(fetch.buffer), record}, header->value_size};
}

void RecordReader::drop_from_ram(const Location& location) {
  if (has_tier()) tier_.erase(ram_key(location));
}

}  // namespace allot::log

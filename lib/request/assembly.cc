#include "request/assembly.h"

#include <algorithm>
#include <utility>

#include "format/hash.h"

namespace allot::store {

Assembly::Assembly(const ReadPath& path, RangeSnapshot snapshot, char* into, bool is_joined)
    : path_(&path), snapshot_(std::move(snapshot)), is_joined_(is_joined) {
  if (into != nullptr) {
    room_ = {into, snapshot_.range.length};
    start_ = snapshot_.range.offset;
  }
  if (!path.medium.keeps_values()) next_located_ = snapshot_.held.size();
}

void Assembly::make_room() {
  if (!room_.empty()) return;
  const auto [start, size] = bytes_of(snapshot_.parts, path_->layout.part_size, snapshot_.size);
  start_ = start;
  auto memory = std::make_shared_for_overwrite<char[]>(size);
  room_ = {memory.get(), size};
  owner_ = std::move(memory);
}

std::span<char> Assembly::place_for(std::uint64_t part, const log::Location& location) {
  const Range bytes = bytes_of({part, part + 1}, path_->layout.part_size, snapshot_.size);
  if (!is_joined_ || (room_.empty() && snapshot_.parts.count() == 1) ||
      !path_->reader.can_scatter(location, bytes.length))
    return {};
  make_room();
  if (bytes.offset < start_ || bytes.offset + bytes.length > start_ + room_.size()) return {};
  return room_.subspan(bytes.offset - start_, bytes.length);
}

PartRun Assembly::next_run(std::size_t longest) {
  next_part_ = std::max(next_part_, snapshot_.held[next_located_].run.first);
  PartRun run{next_part_};
  run.locations.reserve(std::min<std::uint64_t>(longest, snapshot_.parts.end - next_part_));
  while (has_more_runs() && run.locations.size() < longest) {
    const RangeSnapshot::LocatedRun& located = snapshot_.held[next_located_];
    if (next_part_ < located.run.first) break;
    log::Location location = located.locate(next_part_);
    if (path_->reader.needs_hashes())
      location.hash = format::part_hash(path_->layout.store, snapshot_.version, next_part_);
    const std::span<char> place = place_for(next_part_, location);
    if (!run.locations.empty() && (place.empty() != run.values.empty() ||
                                   !path_->reader.follows(run.locations.back(), location)))
      break;
    run.locations.push_back(location);
    if (!place.empty()) {
      run.values.reserve(run.locations.capacity());
      run.values.push_back(place);
    }
    if (++next_part_ == located.run.end) ++next_located_;
  }
  return run;
}

std::vector<log::PartPlace> Assembly::take_places() {
  std::vector<log::PartPlace> places;
  places.reserve(snapshot_.parts.count());
  for (; has_more_runs(); ++next_located_) {
    const RangeSnapshot::LocatedRun& located = snapshot_.held[next_located_];
    for (std::uint64_t part = located.run.first; part < located.run.end; ++part)
      places.push_back(path_->reader.place_of(located.locate(part)));
  }
  return places;
}

void Assembly::offer_buffer(const PartRun& run, const log::Fetch& fetch) {
  const std::size_t parts = run.locations.size();
  if (!room_.empty() || !fetch.mirrors || parts < 2 || parts != snapshot_.parts.count()) return;
  owner_ = fetch.buffer;
  room_ = {fetch.buffer.get(), snapshot_.range.length};
  start_ = snapshot_.range.offset;
}

bool Assembly::add(std::uint64_t part, log::Loaded loaded) {
  const format::Attributes& attributes = loaded.record.attributes;
  const Range bytes = bytes_of({part, part + 1}, path_->layout.part_size, snapshot_.size);
  if (attributes.kind != format::RecordKind::part || attributes.version != snapshot_.version ||
      attributes.position != part || loaded.record.value.size() != bytes.length)
    return false;
  const Range range = snapshot_.range;
  const std::uint64_t from = std::max(bytes.offset, range.offset);
  const std::string_view wanted =
      loaded.record.value.substr(from - bytes.offset, range.offset + range.length - from);
  if (room_.empty() && wanted.size() == range.length) {
    owner_ = std::move(loaded.owner);
    bytes_ = wanted;
    return true;
  }
  make_room();
  char* place = &room_[from - start_];
  if (place != wanted.data()) path_->medium.copy(place, wanted);
  return true;
}

Object Assembly::finish(const Found& head) {
  const Range range = snapshot_.range;
  if (bytes_.size() < range.length) {
    make_room();
    bytes_ = {&room_[range.offset - start_], range.length};
  }
  const std::string_view metadata = head.record().metadata;
  if (!metadata.empty()) {
    owner_ = std::make_shared<std::pair<std::shared_ptr<const void>, std::shared_ptr<const void>>>(
        std::move(owner_), head.loaded.owner);
  }
  return {std::move(owner_), bytes_, metadata, head.info()};
}

}  // namespace allot::store

#include "request/reading.h"

#include <allot/limits.h>

#include <algorithm>
#include <utility>

#include "objects/settings.h"

namespace allot::store {
namespace {

// So that a prefetch leaves the device to the reads that someone waits for.
constexpr std::size_t prefetched_at_once = 4;
// In parts. A run is checked while it is still in the CPU's cache.
constexpr std::size_t longest_run = 16;
// Where a caller waits for the device, it checks one run while the next is on its way.
constexpr std::size_t longest_overlapped_run = 4;

}  // namespace

std::optional<Reading::Need> Reading::next() {
  while (true) {
    std::optional<Need> need;
    if (stage_ == Stage::lost && unanswered_ == 0) {
      head_.reset();
      assembly_.reset();
      if (places_ != nullptr) places_->clear();
      stage_ = Stage::start;
    }
    if (stage_ == Stage::start) {
      if (const auto location = start()) need = {.record = *location, .keep = keep()};
      if (!need) continue;
    } else if (stage_ == Stage::fetching && !again_.empty()) {
      need = std::move(again_.back());
      again_.pop_back();
    } else if (stage_ == Stage::fetching && assembly_) {
      need = next_run();
    }
    if (need) ++unanswered_;
    return need;
  }
}

log::Keep Reading::keep() const {
  if (goal_ == Goal::ram) return log::Keep::prefetched;
  return counted() == Counted::yes ? log::Keep::recent : log::Keep::nothing;
}

bool Reading::is_too_long(std::uint64_t size) const {
  return goal_ == Goal::bytes && clip(range_, size).length > limits::max_read_size;
}

std::optional<log::Location> Reading::start() {
  stage_ = Stage::fetching;
  if (handle_ != nullptr) {
    start_from_handle();
    return std::nullopt;
  }
  hash_ = reads_.hash_of(key_);
  std::optional<KeyIndex::Located> located;
  if (goal_ != Goal::ram || reads_.reader().ram_tier() != nullptr)
    located = reads_.locate_key(hash_, counted());
  if (located && located->is_head && goal_ != Goal::reader) {
    std::optional<RangeSnapshot> snapshot;
    {
      const Locked locked(reads_.directory());
      located = reads_.locate(hash_, Counted::no);
      Large* large = locked.directory.large_of(hash_);
      if (large != nullptr && !is_too_long(large->size))
        snapshot =
            RangeSnapshot::take(reads_.path(), locked, *large, {range_, counted(), is_blocking_});
    }
    if (snapshot && !begin_parts(std::move(*snapshot))) return std::nullopt;
  }
  if (!located) settle(nullptr);
  return located;
}

void Reading::start_from_handle() {
  hash_ = handle_->found.hash;
  if (handle_->large != nullptr && !is_too_long(handle_->info.size) &&
      !begin_parts(handle_->snapshot(range_, counted_, is_blocking_)))
    return;
  on_head(Found(handle_->found));
}

bool Reading::begin_parts(RangeSnapshot snapshot) {
  const bool misses = goal_ == Goal::bytes && !snapshot.is_whole;
  for (const auto& [run, last] : snapshot.ahead) {
    const std::uint64_t start = last.address - last.place.offset + run.offset;
    if (!misses) reads_.path().device.read_ahead(start, run.end_offset() - run.offset);
  }
  assembly_.emplace(reads_.path(), std::move(snapshot), into_, goal_ == Goal::bytes);
  if (misses) {
    settle(nullptr);
  } else if (places_ != nullptr && assembly_->snapshot().range.length > Sender::piece_size) {
    *places_ = assembly_->take_places();
  }
  return !misses;
}

std::optional<Reading::Need> Reading::next_run() {
  if (goal_ == Goal::ram && unanswered_ >= prefetched_at_once) return std::nullopt;
  if (assembly_->has_more_runs()) {
    const std::size_t longest = is_blocking_ && overlaps() ? longest_overlapped_run : longest_run;
    return Need{.run = assembly_->next_run(longest), .keep = keep()};
  }
  if (unanswered_ > 0) return std::nullopt;
  if (places_ != nullptr && !places_->empty()) {
    object_.emplace(head_->loaded.owner, "", head_->record().metadata, head_->info());
  } else if (goal_ == Goal::bytes) {
    object_ = assembly_->finish(*head_);
  }
  settle(&*head_);
  return std::nullopt;
}

void Reading::deliver(const Need& need, log::Fetch& fetch) {
  ALLOT_ASSERT(unanswered_ > 0);
  --unanswered_;
  if (need.is_for_parts() && goal_ == Goal::bytes) assembly_->offer_buffer(need.run, fetch);
  const std::span<const log::Location> locations = need.locations();
  for (std::size_t i = 0; i < locations.size() && stage_ == Stage::fetching; ++i)
    on_record(need, i, reads_.reader().finish(fetch, locations[i], need.keep, i));
}

void Reading::on_record(const Need& need, std::size_t index, std::optional<log::Loaded>&& loaded) {
  const log::Location& tried = need.locations()[index];
  if (!need.is_for_parts()) {
    const auto now = loaded ? std::nullopt : reads_.follow(tried, need.retry);
    if (now) return again_.push_back({*now, {}, need.keep, now->place == tried.place});
    return on_key_record(std::move(loaded));
  }
  const std::uint64_t part = need.run.first_part + index;
  const auto now = loaded
                       ? std::nullopt
                       : reads_.follow_part(tried, need.retry, assembly_->snapshot().version, part);
  if (now) return again_.push_back({{}, {part, {*now}}, need.keep, now->place == tried.place});
  on_part(part, std::move(loaded));
}

void Reading::on_key_record(std::optional<log::Loaded>&& loaded) {
  std::optional<Found> found =
      loaded ? reads_.accept(key_, hash_, std::move(*loaded)) : std::nullopt;
  if (!found || found->record().attributes.version == lost_version_) return settle(nullptr);
  on_head(std::move(*found));
}

void Reading::on_head(Found&& found) {
  const format::Version version = found.record().attributes.version;
  if (goal_ == Goal::reader) {
    Opened object =
        OpenObject::open(*gateway_, reads_.directory(), found, RefKind::lease, counted_);
    if (object.missed()) return lose(version);
    if (object) {
      opened_ = std::move(*object);
    } else {
      error_ = object.error();
    }
    stage_ = Stage::settled;
  } else if (assembly_) {
    if (version != assembly_->snapshot().version) return lose(assembly_->snapshot().version);
    head_ = std::move(found);
  } else if (!found.has_parts()) {
    on_whole_object(std::move(found));
  } else if (is_too_long(found.size())) {
    error_ = check_read_size(clip(range_, found.size()).length).error();
    stage_ = Stage::settled;
  } else {
    // It has replaced the record that was located, whose version is not known.
    lose(format::Version{~raw(version)});
  }
}

void Reading::on_whole_object(Found&& found) {
  settle(&found);
  if (goal_ == Goal::ram) {
    prefetched_ = found.size();
    return;
  }
  const Range range = clip(range_, found.size());
  std::string_view bytes = found.record().value.substr(range.offset, range.length);
  if (into_ != nullptr) {
    bytes.copy(into_, bytes.size());
    bytes = {into_, bytes.size()};
  }
  object_.emplace(std::move(found.loaded.owner), bytes, found.record().metadata, found.info());
}

void Reading::on_part(std::uint64_t part, std::optional<log::Loaded>&& loaded) {
  if (goal_ == Goal::ram) {
    if (loaded) prefetched_ += loaded->record.value.size();
  } else if (!loaded || !assembly_->add(part, std::move(*loaded))) {
    lose(assembly_->snapshot().version);
  }
}

// A put may replace an object while its parts are being read.
void Reading::lose(format::Version version) {
  again_.clear();
  if (handle_ != nullptr || version == lost_version_) return settle(nullptr);
  lost_version_ = version;
  stage_ = Stage::lost;
}

void Reading::settle(const Found* found) {
  stage_ = Stage::settled;
  if (counted_ == Counted::no) return;
  const RangeSnapshot* snapshot = assembly_ ? &assembly_->snapshot() : nullptr;
  reads_.accounting().count(
      {hash_, range_, found, snapshot, handle_ == nullptr || handle_->take_request(snapshot)});
}

}  // namespace allot::store

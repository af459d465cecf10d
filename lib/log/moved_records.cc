#include "log/moved_records.h"

#include <algorithm>
#include <array>
#include <utility>

namespace allot::log {
namespace {

constexpr std::uint64_t passes_to_be_sure = 16;

}  // namespace

void MovedRecords::note_read(ExtentId extent, format::Generation generation, std::uint32_t offset) {
  const util::Guard lock(mutex_);
  if (progress_.size() <= raw(extent)) progress_.resize(raw(extent) + 1);
  progress_[raw(extent)] = {generation, offset};
}

void MovedRecords::note_held(const format::SummaryEntry& record) {
  const format::Attributes& attributes = record.attributes;
  const util::Guard lock(mutex_);
  newest_held_ = std::max(newest_held_, attributes.version);
  if (attributes.kind != format::RecordKind::part)
    held_[attributes.directory].keys.push_back({record.hash, attributes.version});
}

void MovedRecords::note_copy(const format::Attributes& attributes, const Location& location) {
  const util::Guard lock(mutex_);
  found_.push_back({attributes, location});
}

void MovedRecords::catch_up(const Visit& visit) {
  util::Guard lock(mutex_);
  const Visit unlocked = [&](const format::ExtentHeader& header,
                             std::vector<format::SummaryEntry> records) ALLOT_UNCHECKED {
    lock.unlock();
    visit(header, std::move(records));
    lock.lock();
  };
  for (std::uint64_t passes = 0; passes < passes_to_be_sure && pass(unlocked);) ++passes;
}

// Reading one record's header tells whether an extent is worth reading again. It follows the last
// record, or else starts the next page.
std::vector<SurveyedExtent> MovedRecords::with_new_records(
    std::vector<SurveyedExtent> extents) const {
  constexpr std::uint32_t reach = format::page_size + format::max_header_size;
  const std::uint32_t size = table_.extent_size();
  std::erase_if(extents, [&](const SurveyedExtent& extent) ALLOT_REQUIRES(mutex_) {
    return progress_[raw(extent.id)].read_to + format::min_record_size > size;
  });
  std::string bytes(extents.size() * reach, '\0');
  std::vector<io::Read> reads;
  for (const SurveyedExtent& extent : extents) {
    const std::uint32_t read_to = progress_[raw(extent.id)].read_to;
    const std::uint32_t end =
        std::min(read_to / format::page_size * format::page_size + reach, size);
    reads.push_back(
        {table_.offset_of(extent.id) + read_to, {&bytes[reads.size() * reach], end - read_to}});
  }
  device_.read_all(reads);
  std::vector<SurveyedExtent> grown;
  for (std::size_t i = 0; i < extents.size(); ++i) {
    const Progress& progress = progress_[raw(extents[i].id)];
    const std::string_view read(reads[i].into.data(), reads[i].into.size());
    const auto has_header_after = [&](std::uint32_t gap) {
      return format::decode_record_header(layout_.store,
                                          {progress.generation, progress.read_to + gap},
                                          read.substr(std::min<std::size_t>(gap, read.size())))
          .has_value();
    };
    if (extents[i].trailer || has_header_after(0) ||
        has_header_after(format::page_size - progress.read_to % format::page_size))
      grown.push_back(extents[i]);
  }
  return grown;
}

void MovedRecords::read_on(const SurveyedExtent& extent, const Continuations& continuations,
                           const Visit& visit) {
  const auto found = continuations.find(extent.header.generation);
  const auto continuation =
      found != continuations.end() ? std::optional(found->second) : std::nullopt;
  Progress& progress = progress_[raw(extent.id)];
  std::vector<format::SummaryEntry> records;
  const auto take = [&](const format::SummaryEntry& record, bool is_cut) ALLOT_REQUIRES(mutex_) {
    if (record.offset < progress.read_to || (is_cut && !continuation)) return;
    found_.push_back({record.attributes,
                      {{progress.generation, record.offset},
                       extent.id,
                       table_.offset_of(extent.id) + record.offset,
                       record.size,
                       is_cut ? continuation->carried : 0,
                       is_cut ? continuation->extent : ExtentId{},
                       record.hash}});
    records.push_back(record);
    progress.read_to = record.offset + record.size;
  };
  if (const auto summary =
          extent.trailer ? disk_.summary(extent.id, extent.header) : std::nullopt) {
    for (const format::SummaryEntry& record : summary->entries)
      take(record, record.offset + record.size > summary->data_end);
    // The extent with the end of its last record may have been passed over.
    if (progress.read_to >= summary->data_end) progress.read_to = table_.extent_size();
  } else {
    disk_.scan(extent.id, extent.header, continuation,
               [&](const Scanned& scanned) ALLOT_REQUIRES(mutex_) {
                 if (scanned.record) take(layout_.summarize(scanned), scanned.cut);
               });
  }
  if (visit && !records.empty()) visit(extent.header, std::move(records));
}

bool MovedRecords::pass(const Visit& visit, const std::function<void()>& after_each) {
  std::vector<SurveyedExtent> extents = disk_.survey(table_.count()).in_use;
  std::erase_if(extents, [](const SurveyedExtent& extent) {
    return extent.header.kind != format::ExtentKind::objects;
  });
  std::vector<Progress> now(table_.count());
  Continuations continuations;
  for (const auto& [id, header, end, trailer] : extents) {
    now[raw(id)] = {header.generation, header.first_record()};
    if (header.carried > 0) continuations[header.previous] = {id, header.carried};
  }

  ++passes_;
  std::erase_if(ended_, [passes = passes_](const auto& ended) {
    return ended.second + passes_to_be_sure <= passes;
  });
  progress_.resize(now.size());
  bool has_changed = false;
  for (std::size_t i = 0; i < now.size(); ++i) {
    if (now[i].generation == progress_[i].generation) continue;
    ended_[progress_[i].generation] = passes_;
    progress_[i] = now[i];
    has_changed = true;
  }

  extents = with_new_records(std::move(extents));
  // The oldest will be the first to go.
  std::ranges::sort(extents, {},
                    [](const SurveyedExtent& extent) { return extent.header.generation; });
  for (const SurveyedExtent& extent : extents) {
    read_on(extent, continuations, visit);
    if (after_each) after_each();
  }
  return has_changed;
}

bool MovedRecords::is_held(const Copy& copy) {
  const format::Attributes& attributes = copy.attributes;
  if (attributes.version > newest_held_) return false;
  // Its hash is of its version.
  if (attributes.kind == format::RecordKind::part) return true;
  const auto held = held_.find(attributes.directory);
  if (held == held_.end()) return false;
  std::vector<Held>& keys = held->second.keys;
  if (!std::exchange(held->second.is_sorted, true)) std::ranges::sort(keys);
  const auto newest = std::ranges::upper_bound(keys, copy.location.hash, {}, &Held::hash);
  return newest != keys.begin() &&
         *std::prev(newest) == Held{copy.location.hash, attributes.version};
}

void MovedRecords::keep_found() {
  for (const Copy& copy : found_) {
    if (!is_held(copy)) continue;
    std::vector<Location>& places = copies_[copy.location.hash];
    std::erase_if(
        places, [&](const Location& place) ALLOT_REQUIRES(mutex_) { return is_long_gone(place); });
    places.push_back(copy.location);
  }
  found_.clear();
}

bool MovedRecords::is_long_gone(const Location& location) const {
  const std::size_t extent = raw(location.extent);
  return !ended_.contains(location.place.generation) &&
         (extent >= progress_.size() || progress_[extent].generation != location.place.generation);
}

std::optional<Loaded> MovedRecords::read(const Location& location) const {
  if (raw(location.extent) >= table_.count() || location.carried >= location.size)
    return std::nullopt;
  const auto memory = std::make_shared_for_overwrite<char[]>(location.size);
  const std::span<char> bytes(memory.get(), location.size);
  const std::uint64_t rest = table_.offset_of(location.next) + format::extent_header_size;
  if (device_.read({location.address, bytes.first(location.size - location.carried)}) != 0 ||
      (location.carried > 0 && device_.read({rest, bytes.last(location.carried)}) != 0))
    return std::nullopt;
  const auto record =
      format::decode_record(layout_.store, location.place, {bytes.data(), bytes.size()});
  return record ? std::optional(Loaded{memory, *record}) : std::nullopt;
}

std::optional<Loaded> MovedRecords::load(const Location& stale) {
  const util::Guard lock(mutex_);
  keep_found();
  // By the end of a pass, a busy writer may have moved it again.
  std::optional<Loaded> caught;
  format::Place tried{};
  const auto catch_it = [&]() ALLOT_UNCHECKED {
    keep_found();
    const auto copies = copies_.find(stale.hash);
    if (caught || copies == copies_.end()) return;
    const Location& newest = copies->second.back();
    if (std::exchange(tried, newest.place) != newest.place) caught = read(newest);
  };
  bool may_have_moved = true;
  for (std::uint64_t passes = 0;; ++passes) {
    bool is_hopeless = is_long_gone(stale);
    if (const auto copies = copies_.find(stale.hash); copies != copies_.end()) {
      for (auto place = copies->second.rbegin(); place != copies->second.rend(); ++place) {
        if (std::optional<Loaded> loaded = read(*place)) return loaded;
        is_hopeless = is_hopeless && is_long_gone(*place);
      }
    }
    if (!may_have_moved || is_hopeless || passes == 2 * passes_to_be_sure) return std::nullopt;
    may_have_moved = pass({}, catch_it);
    if (caught) return caught;
    // Nothing can have slipped through a pass in which no extent began or ended.
    if (!may_have_moved) ended_.clear();
  }
}

std::vector<std::uint64_t> MovedRecords::key_hashes(format::DirectoryId directory) {
  const util::Guard lock(mutex_);
  std::vector<std::uint64_t> hashes;
  for (const Held& held : held_[directory].keys) hashes.push_back(held.hash);
  return hashes;
}

std::size_t MovedRecords::ram_bytes() {
  const util::Guard lock(mutex_);
  std::size_t bytes = found_.capacity() * sizeof(Copy) + copies_.size() * (sizeof(Location) + 64);
  for (const auto& [directory, held] : held_) bytes += held.keys.capacity() * sizeof(Held);
  return bytes;
}

}  // namespace allot::log

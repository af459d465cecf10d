#include "request/listing.h"

#include <algorithm>
#include <new>
#include <span>

#include "util/memory.h"

namespace allot::store {
namespace {

// About a minute.
constexpr int most_times_unused = 12;

std::uint64_t held_bytes(DirectoryState& directory, const Found& head, std::uint32_t part_size) {
  const Locked locked(directory);
  const Large* large = directory.larges.find(raw(head.record().attributes.version));
  if (large == nullptr) return 0;
  const auto start_of = [&](std::uint64_t part) { return std::min(part * part_size, head.size()); };
  std::uint64_t bytes = 0;
  for (std::optional<Run> run = large->next_held(0); run;) {
    const std::uint64_t end = large->next_missing({run->first, log::never});
    bytes += start_of(end) - start_of(run->first);
    run = large->next_held(end);
  }
  return bytes;
}

}  // namespace

Listing::Hashes Listing::gather(const std::vector<log::ExtentId>& extents,
                                std::optional<format::DirectoryId> only) {
  Hashes hashes;
  for (const log::ExtentId id : extents) {
    for (const format::SummaryEntry& record : objects_.inventory(id)) {
      const format::Attributes& attributes = record.attributes;
      if (attributes.kind == format::RecordKind::part ||
          attributes.directory != only.value_or(attributes.directory))
        continue;
      if (objects_.find(record.hash)) hashes[attributes.directory].push_back(record.hash);
    }
  }
  summaries_read_ += extents.size();
  return hashes;
}

// A key that is held throughout is either where it was at the start, or among the departures.
std::vector<std::uint64_t> Listing::follow(DirectoryState& directory) {
  Departures departures;
  std::vector<log::ExtentId> extents;
  format::DirectoryId id{};
  {
    const Locked locked(directory);
    id = directory.id;
    extents = directory.whereabouts.extents(volume_.extents);
    directory.listings.push_back(&departures);
  }
  const auto stop_following = [&] {
    const Locked locked(directory);
    std::erase(directory.listings, &departures);
  };
  std::vector<std::uint64_t> hashes =
      util::or_undo([&] { return std::move(gather(extents, id)[id]); }, stop_following);
  stop_following();
  if (departures.incomplete) throw std::bad_alloc();
  hashes.insert(hashes.end(), departures.hashes.begin(), departures.hashes.end());
  return hashes;
}

std::optional<std::vector<std::uint64_t>> Listing::recall(format::DirectoryId directory) {
  const util::Guard lock(mutex_);
  if (const Moment now = moment(); std::exchange(moment_, now) != now) {
    all_.reset();
    summaries_read_ = 0;
  }
  const log::ExtentTable& extents = volume_.extents;
  if (!all_ && summaries_read_ > extents.count() - extents.free_count()) {
    all_ = gather(extents.select([](const log::Extent& extent) { return extent.in_use(); }),
                  std::nullopt);
    summaries_read_ = 0;
    is_gathered_ = true;
  }
  if (!all_ || moment() != moment_) return std::nullopt;
  return (*all_)[directory];
}

std::vector<std::uint64_t> Listing::key_hashes(DirectoryState& directory) {
  std::optional<std::vector<std::uint64_t>> recalled = recall(directory.id);
  std::vector<std::uint64_t> hashes = recalled ? std::move(*recalled) : follow(directory);
  std::sort(hashes.begin(), hashes.end());
  hashes.erase(std::unique(hashes.begin(), hashes.end()), hashes.end());
  return hashes;
}

Lookup<Listed> Listing::describe(Reads reads, DirectoryState& directory, std::uint64_t hash) {
  const std::optional<log::Location> location = reads.locate(hash, Counted::no);
  if (!location) return Miss{};
  const std::optional<log::Label> label =
      volume_.reader.load_label(*location, log::Metadata::needed);
  std::optional<log::Loaded> loaded =
      label ? label->loaded : reads.load(*location, log::Keep::nothing);
  if (!loaded || loaded->record.attributes.kind == format::RecordKind::part) return Miss{};
  const std::string_view key = loaded->record.key;
  const std::optional<Found> found = reads.accept(key, hash, std::move(*loaded));
  if (!found) return Miss{};
  ObjectInfo info = found->info();
  if (label && !found->has_parts()) info.size = label->value_size;
  return Listed{
      found->loaded.owner,
      {key, found->record().metadata, info,
       found->has_parts() ? held_bytes(directory, *found, volume_.part_size) : info.size}};
}

std::optional<std::string> Listing::key_of(Reads reads, std::uint64_t hash) {
  const std::optional<log::Location> location = reads.locate(hash, Counted::no);
  if (!location) return std::nullopt;
  const std::optional<log::Label> label =
      volume_.reader.load_label(*location, log::Metadata::left_out);
  std::optional<log::Loaded> loaded =
      label ? label->loaded : reads.load(*location, log::Keep::nothing);
  if (!loaded) return std::nullopt;
  std::string key(loaded->record.key);
  if (!reads.accept(key, hash, std::move(*loaded))) return std::nullopt;
  return key;
}

Stretch Listing::stretch_from(DirectoryState& directory, std::uint64_t cursor, std::size_t limit) {
  const util::Guard lock(paged_mutex_);
  const format::DirectoryId id = directory.id;
  if (cursor == 0 || !paged_.contains(id))
    paged_.insert_or_assign(id, Paged{key_hashes(directory)});
  Paged& paged = paged_[id];
  paged.times_unused = 0;
  const std::span rest(std::ranges::lower_bound(paged.hashes, cursor), paged.hashes.end());
  const std::span taken = rest.first(std::min(limit, rest.size()));
  Stretch stretch{{taken.begin(), taken.end()}, limit < rest.size() ? rest[limit] : 0};
  if (stretch.next == 0) paged_.erase(id);
  return stretch;
}

void Listing::forget() {
  {
    const util::Guard lock(paged_mutex_);
    for (auto& [id, paged] : paged_) ++paged.times_unused;
    std::erase_if(paged_,
                  [](const auto& entry) { return entry.second.times_unused > most_times_unused; });
  }
  if (!is_gathered_.exchange(false)) return;
  const util::Guard lock(mutex_);
  all_.reset();
}

}  // namespace allot::store

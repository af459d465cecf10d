#include "request/listing.h"

#include <algorithm>
#include <new>
#include <span>

#include "util/memory.h"

namespace allot::store {
namespace {

// About a minute.
constexpr int most_times_unused = 12;

std::uint64_t held_bytes(OpenDirectory& directory, const Found& head, std::uint32_t part_size) {
  const Locked locked(directory);
  const Large* large = directory.larges.all.find(raw(head.record().attributes.version));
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

std::shared_ptr<const Listing::ExtentKeys> Listing::kept_keys(const log::ExtentView& extent) {
  const util::Guard lock(mutex_);
  const auto kept = kept_.find(extent.id);
  const bool is_current =
      kept != kept_.end() && kept->second->generation == extent.header.generation;
  return is_current ? kept->second : nullptr;
}

void Listing::add_keys_in(log::ExtentId extent, format::DirectoryId directory, Hashes& hashes) {
  log::ExtentTable& extents = path_.extents;
  const log::ExtentView view = extents.view(extent);
  std::shared_ptr<const ExtentKeys> keys = kept_keys(view);
  if (!keys) {
    const std::vector<format::SummaryEntry> records = inventory_.of(extent);
    const auto own = std::ranges::count_if(records, [&](const format::SummaryEntry& record) {
      return record.attributes.directory == directory;
    });
    const bool keeps = 2 * own < std::ssize(records) && view.state != log::ExtentState::open &&
                       ++shared_summaries_read_ > extents.count() - extents.free_count();
    ExtentKeys read{view.header.generation, {}};
    for (const auto& [attributes, hash, offset, size] : records) {
      if (attributes.kind != format::RecordKind::part &&
          (keeps || attributes.directory == directory) &&
          path_.index.find(hash, attributes.directory))
        read.by_directory[attributes.directory].push_back(hash);
    }
    keys = std::make_shared<ExtentKeys>(std::move(read));
    const util::Guard lock(mutex_);
    if (keeps) kept_.insert_or_assign(extent, keys);
  }
  if (const auto found = keys->by_directory.find(directory); found != keys->by_directory.end())
    hashes.insert(hashes.end(), found->second.begin(), found->second.end());
}

// A key that is held throughout is either where it was at the start, or among the moved keys.
Listing::Hashes Listing::follow(OpenDirectory& directory) {
  MovedKeys moved_keys;
  ExtentsUsed extents_used;
  format::DirectoryId id{};
  {
    const Locked locked(directory);
    id = directory.id;
    extents_used = directory.extents_used;
    directory.listings.push_back(&moved_keys);
  }
  const auto stop_following = [&] {
    const Locked locked(directory);
    std::erase(directory.listings, &moved_keys);
  };
  Hashes hashes;
  util::or_undo(
      [&] {
        for (const log::ExtentId extent : extents_used.extents(path_.extents))
          add_keys_in(extent, id, hashes);
      },
      stop_following);
  stop_following();
  if (moved_keys.incomplete) throw std::bad_alloc();
  hashes.insert(hashes.end(), moved_keys.hashes.begin(), moved_keys.hashes.end());
  return hashes;
}

std::vector<std::uint64_t> Listing::key_hashes(OpenDirectory& directory) {
  Hashes hashes =
      path_.reader.moved ? path_.reader.moved->key_hashes(directory.id) : follow(directory);
  std::sort(hashes.begin(), hashes.end());
  hashes.erase(std::unique(hashes.begin(), hashes.end()), hashes.end());
  return hashes;
}

Lookup<Listed> Listing::describe(OpenDirectory& directory, std::uint64_t hash) {
  Reads reads(path_, directory);
  const std::optional<log::Location> location = reads.locate(hash, Counted::no);
  if (!location) return Miss{};
  const std::optional<log::RecordStart> start =
      path_.reader.load_start(*location, log::Metadata::needed);
  std::optional<log::Loaded> loaded =
      start ? start->loaded : reads.load(*location, log::Keep::nothing);
  if (!loaded || loaded->record.attributes.kind == format::RecordKind::part) return Miss{};
  const std::string_view key = loaded->record.key;
  const std::optional<Found> found = reads.accept(key, hash, std::move(*loaded));
  if (!found) return Miss{};
  ObjectInfo info = found->info();
  if (start && !found->has_parts()) info.size = start->value_size;
  return Listed{
      found->loaded.owner,
      {key, found->record().metadata, info,
       found->has_parts() ? held_bytes(directory, *found, path_.layout.part_size) : info.size}};
}

std::optional<Listing::Key> Listing::key_of(OpenDirectory& directory, std::uint64_t hash) {
  Reads reads(path_, directory);
  const std::optional<log::Location> location = reads.locate(hash, Counted::no);
  if (!location) return std::nullopt;
  const std::optional<log::Loaded> loaded = reads.load_key(*location);
  if (!loaded || loaded->record.attributes.directory != directory.id) return std::nullopt;
  return Key{std::string(loaded->record.key),
             path_.clock.has_passed(loaded->record.attributes.expires)};
}

HashPage Listing::page_from(OpenDirectory& directory, std::uint64_t cursor, std::size_t limit) {
  const format::DirectoryId id = directory.id;
  util::Guard lock(mutex_);
  if (cursor == 0) paged_.erase(id);
  Paged& known = paged_[id];
  if (known.number == 0) known.number = ++lists_begun_;
  known.times_unused = 0;
  const std::uint64_t number = known.number;
  std::shared_ptr<const Hashes> hashes = known.hashes;
  lock.unlock();

  if (!hashes) hashes = std::make_shared<Hashes>(key_hashes(directory));
  const std::span rest(std::ranges::lower_bound(*hashes, cursor), hashes->end());
  const std::span taken = rest.first(std::min(limit, rest.size()));
  HashPage hash_page{{taken.begin(), taken.end()}, limit < rest.size() ? rest[limit] : 0};

  lock.lock();
  if (const auto paged = paged_.find(id); paged != paged_.end() && paged->second.number == number) {
    paged->second.hashes = hashes;
    if (hash_page.next == 0) paged_.erase(paged);
  }
  return hash_page;
}

void Listing::forget() {
  // It is freed after the lock has gone.
  decltype(kept_) kept;
  const util::Guard lock(mutex_);
  for (auto& [id, paged] : paged_) ++paged.times_unused;
  std::erase_if(paged_,
                [](const auto& entry) { return entry.second.times_unused > most_times_unused; });
  kept.swap(kept_);
  if (!kept.empty()) shared_summaries_read_ = 0;
}

}  // namespace allot::store

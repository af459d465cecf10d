#include "objects/directory_table.h"

#include <allot/limits.h>

#include <algorithm>
#include <limits>

#include "objects/settings.h"
#include "util/errors.h"
#include "util/memory.h"

namespace allot::store {
namespace {

// Stripes take 1 KiB a directory, so only so many get them.
constexpr std::size_t striped_directories = 256;

std::int64_t journal_size(const format::DirectoryEntry& entry) {
  return static_cast<std::int64_t>(format::encoded_size(entry));
}

std::int64_t growth_by(const DirectoryState& directory, const DirectorySettings& settings) {
  return journal_size(to_entry(directory.id, directory.name, settings)) -
         journal_size(to_entry(directory.id, directory.name, directory.settings));
}

}  // namespace

DirectoryPtr DirectoryTable::find(std::string_view name) const {
  const util::ReadGuard lock(mutex_);
  const auto found = by_name_.find(name);
  return found == by_name_.end() ? nullptr : found->second;
}

DirectoryPtr DirectoryTable::find(format::DirectoryId id) const {
  const util::ReadGuard lock(mutex_);
  const auto found = by_id_.find(id);
  return found == by_id_.end() ? nullptr : found->second;
}

std::size_t DirectoryTable::size() const {
  const util::ReadGuard lock(mutex_);
  return by_name_.size();
}

std::uint64_t DirectoryTable::count_objects() const {
  std::uint64_t objects = 0;
  for (const DirectoryPtr& directory : all()) {
    const Locked locked(*directory);
    objects += directory->holdings.objects;
  }
  return objects;
}

Directories DirectoryTable::all_with_records() const {
  const util::ReadGuard lock(mutex_);
  Directories all;
  for (const auto& [id, directory] : by_id_) all.push_back(directory);
  return all;
}

Counters DirectoryTable::dropped_counters() const {
  const util::ReadGuard lock(mutex_);
  return dropped_counters_;
}

void DirectoryTable::count_as_dropped(const Counters& counters) {
  const util::Guard lock(mutex_);
  dropped_counters_ += counters;
}

DirectoryPtr DirectoryTable::add(const std::string& name, format::DirectoryId id) {
  const std::size_t stripes = by_name_.size() < striped_directories ? util::stripe_count : 1;
  DirectoryPtr directory = make_(name, id, *pool_, stripes);
  by_id_[id] = directory;
  util::or_undo([&]() ALLOT_REQUIRES(mutex_) { by_name_.emplace(directory->name, directory); },
                [&]() ALLOT_REQUIRES(mutex_) { by_id_.erase(id); });
  return directory;
}

Result<format::DirectoryId> DirectoryTable::next_id() {
  if (highest_id_ == std::numeric_limits<std::uint32_t>::max()) {
    return Error(ErrorCode::limit,
                 "the store has used up its 4 billion directory ids, one for each purge and each "
                 "new directory; create a new store");
  }
  return format::DirectoryId{++highest_id_};
}

Status DirectoryTable::check_journal_room(std::int64_t growth, std::uint64_t capacity) const {
  if (growth <= 0 || journal_->directory_bytes() + growth <= capacity / 32) return {};
  return Error(ErrorCode::limit,
               "the names and settings of directories fill 1/32 of the store; make it larger");
}

Result<DirectoryPtr> DirectoryTable::find_or_create(std::string_view name, std::uint64_t capacity) {
  if (DirectoryPtr found = find(name)) return found;
  const util::Guard lock(mutex_);
  if (const auto found = by_name_.find(name); found != by_name_.end()) return found->second;
  if (by_name_.size() >= limits::max_directories)
    return Error(ErrorCode::limit, "the store has reached its limit of 100,000 directories");
  format::DirectoryEntry entry{{}, std::string(name)};
  ALLOT_TRY(check_journal_room(journal_size(entry), capacity));
  const Result<format::DirectoryId> id = next_id();
  if (!id) return id.error();
  entry.id = *id;
  journal_->record(entry, journal_size(entry));
  return add(entry.name, entry.id);
}

void DirectoryTable::restore(const format::DirectoryEntry& entry) {
  avoid_id(entry.id);
  const util::Guard lock(mutex_);
  if (by_id_.contains(entry.id)) return;
  DirectoryState& directory = *add(entry.name, entry.id);
  directory.settings = settings_of(entry);
  directory.maximum = maximum_of(directory.settings);
  minimums_ += directory.settings.min_capacity;
  journal_->add_directory_bytes(journal_size(to_entry(entry.id, entry.name, directory.settings)));
}

void DirectoryTable::avoid_id(format::DirectoryId id) {
  if (raw(id) > highest_id_) highest_id_ = raw(id);
}

Status DirectoryTable::renew_id(const Locked& locked) {
  DirectoryState& directory = locked.directory;
  const util::Guard lock(mutex_);
  const Result<format::DirectoryId> id = next_id();
  if (!id) return id.error();
  by_id_[*id] = directory.shared_from_this();
  util::or_undo([&] { journal_->record(to_entry(*id, directory.name, directory.settings), 0); },
                [&]() ALLOT_REQUIRES(mutex_) { by_id_.erase(*id); });
  directory.id = *id;
  return {};
}

void DirectoryTable::drop(const Locked& locked) {
  DirectoryState& directory = locked.directory;
  ALLOT_ASSERT(!directory.is_dropped() && minimums_ >= directory.settings.min_capacity);
  const util::Guard lock(mutex_);
  journal_->record(format::Drop{directory.name},
                   -journal_size(to_entry(directory.id, directory.name, directory.settings)));
  directory.id = format::DirectoryId::pool;
  minimums_ -= std::exchange(directory.settings, {}).min_capacity;
  directory.maximum = no_limit;
  dropped_counters_ += directory.all_counters();
  by_name_.erase(directory.name);
  ++drops_;
}

bool DirectoryTable::forget_former_id(const Locked& locked, format::DirectoryId id) {
  if (locked.directory.larges.count_by_id.contains(id)) return false;
  const util::Guard lock(mutex_);
  by_id_.erase(id);
  return true;
}

Status DirectoryTable::check(const Locked& locked, const DirectorySettings& settings,
                             std::uint64_t capacity) const {
  const DirectoryState& directory = locked.directory;
  const std::uint64_t others = minimums_ - directory.settings.min_capacity;
  const std::uint64_t left = capacity - std::min(others, capacity);
  if (settings.min_capacity > std::max(left, directory.settings.min_capacity)) {
    return Error(ErrorCode::invalid_argument,
                 "a minimum of " + std::to_string(settings.min_capacity) +
                     " bytes does not fit: other directories' minimums leave " +
                     std::to_string(left));
  }
  return check_journal_room(growth_by(directory, settings), capacity);
}

Status DirectoryTable::configure(const Locked& locked, const DirectorySettings& settings,
                                 std::uint64_t capacity) {
  DirectoryState& directory = locked.directory;
  const util::Guard lock(mutex_);
  ALLOT_TRY(check(locked, settings, capacity));
  DirectorySettings copy = settings;
  journal_->record(to_entry(directory.id, directory.name, settings),
                   growth_by(directory, settings));
  minimums_ += settings.min_capacity - directory.settings.min_capacity;
  directory.settings = std::move(copy);
  directory.maximum = maximum_of(settings);
  if (directory.maximum == no_limit) directory.arrivals = {};
  return {};
}

std::vector<format::DirectoryEntry> DirectoryTable::entries() const {
  const util::ReadGuard lock(mutex_);
  std::vector<format::DirectoryEntry> entries;
  for (const auto& [name, directory] : by_name_)
    entries.push_back(to_entry(directory->id, directory->name, directory->settings));
  return entries;
}

}  // namespace allot::store

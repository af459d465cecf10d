// The directories of an open store, by name and by id. Thread-safe.
#pragma once

#include <allot/result.h>

#include <atomic>
#include <map>
#include <memory>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "log/journal.h"
#include "objects/directory_state.h"
#include "util/mutex.h"

namespace allot::store {

/// Its lock is taken after a share's.
class DirectoryTable {
 public:
  /// Every directory is made a `Whole`, which derives from the state of each layer.
  template <typename Whole>
  DirectoryTable(Share& pool, log::Journal& journal, std::type_identity<Whole> /*whole*/)
      : pool_(&pool),
        journal_(&journal),
        make_([](auto&&... start) { return std::make_shared<Whole>(start...); }) {}

  /// Null if there is none. An id from before a purge finds its directory until it is forgotten.
  DirectoryPtr find(std::string_view name) const;
  DirectoryPtr find(format::DirectoryId id) const;
  template <typename Layer>
  std::shared_ptr<Layer> find_as(auto name_or_id) const {
    return std::static_pointer_cast<Layer>(find(name_or_id));
  }
  [[nodiscard]] std::size_t size() const;
  /// It asks every directory.
  [[nodiscard]] std::uint64_t count_objects() const ALLOT_EXCLUDES(share_lock);
  /// By name.
  template <typename Layer = DirectoryState>
  std::vector<std::shared_ptr<Layer>> all() const {
    const util::ReadGuard lock(mutex_);
    std::vector<std::shared_ptr<Layer>> all;
    all.reserve(by_name_.size());
    for (const auto& [name, directory] : by_name_)
      all.push_back(std::static_pointer_cast<Layer>(directory));
    return all;
  }
  /// Also those that are dropped and still have records. Some come more than once.
  Directories all_with_records() const;
  /// The sum of the counters of all that were dropped, and how many drops this opening has seen.
  [[nodiscard]] Counters dropped_counters() const;
  [[nodiscard]] std::uint64_t drops() const { return drops_; }

  /// The journal must hold all names, so a small store of `capacity` has room for fewer.
  Result<DirectoryPtr> find_or_create(std::string_view name, std::uint64_t capacity);
  /// For recovery: what the journal already says, and an id that a record has used.
  void restore(const format::DirectoryEntry& entry) ALLOT_UNCHECKED;
  void avoid_id(format::DirectoryId id);
  void count_as_dropped(const Counters& counters);

  /// Gives the directory a new id, by which all its records are dead.
  Status renew_id(const Locked& locked) ALLOT_REQUIRES(share_lock);
  /// The same, but it gets no new id, and loses its name and settings.
  void drop(const Locked& locked) ALLOT_REQUIRES(share_lock);
  /// For an id from before a purge, once its records are swept. False if open objects still have
  /// it.
  bool forget_former_id(const Locked& locked, format::DirectoryId id) ALLOT_REQUIRES(share_lock);

  /// Whether the settings fit a store of `capacity`, beside those of the others.
  Status check(const Locked& locked, const DirectorySettings& settings,
               std::uint64_t capacity) const ALLOT_REQUIRES(share_lock);
  Status configure(const Locked& locked, const DirectorySettings& settings, std::uint64_t capacity)
      ALLOT_REQUIRES(share_lock);

  std::vector<format::DirectoryEntry> entries() const;
  /// The sum of all minimum capacities.
  [[nodiscard]] std::uint64_t minimums() const { return minimums_; }

 private:
  DirectoryPtr add(const std::string& name, format::DirectoryId id) ALLOT_REQUIRES(mutex_);
  Status check_journal_room(std::int64_t growth, std::uint64_t capacity) const;
  Result<format::DirectoryId> next_id();

  Share* pool_;
  log::Journal* journal_;
  std::function<DirectoryPtr(const std::string&, format::DirectoryId, Share&, std::size_t)> make_;
  mutable util::SharedMutex mutex_;
  /// The keys point into the values.
  std::map<std::string_view, DirectoryPtr> by_name_ ALLOT_GUARDED_BY(mutex_);
  std::unordered_map<format::DirectoryId, DirectoryPtr> by_id_ ALLOT_GUARDED_BY(mutex_);
  Counters dropped_counters_ ALLOT_GUARDED_BY(mutex_);
  std::atomic<std::uint64_t> drops_{0};
  std::atomic<std::uint32_t> highest_id_{0};
  std::atomic<std::uint64_t> minimums_{0};
};

}  // namespace allot::store

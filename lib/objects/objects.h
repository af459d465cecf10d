// All that a store holds: its directories, their shares and the index. Anyone may look, and only a
// Contents, which needs a share's lock, changes what is held. Thread-safe.
#pragma once

#include <atomic>
#include <cstdint>
#include <list>
#include <optional>
#include <vector>

#include "index/index.h"
#include "log/volume.h"
#include "objects/clock.h"
#include "objects/directory_table.h"
#include "objects/eviction_log.h"
#include "objects/learner.h"
#include "objects/record_directories.h"
#include "objects/share_table.h"
#include "util/mutex.h"

namespace allot::store {

/// Whether a read is evidence for the policy and the hit table.
enum class Counted { yes, no };

/// A purge whose records are still to be swept.
struct Purge {
  DirectoryPtr directory;
  format::DirectoryId id{};
  ExtentsUsed extents_used{};
};

/// An abandoned object with parts that are still to be shed.
struct OrphanParts {
  DirectoryPtr directory;
  format::Version version{};
};

class Objects {
 public:
  Objects(log::Volume& volume, Clock& clock)
      : volume_(volume),
        clock_(clock),
        shares_(volume.extents, volume.writer),
        directories_(shares_.pool(), volume.journal),
        learner_(volume.ram.examples_per_age) {}

  [[nodiscard]] log::Volume& volume() const { return volume_; }
  [[nodiscard]] Clock& clock() const { return clock_; }
  Learner& learner() { return learner_; }
  EvictionLog& evictions() { return evictions_; }
  ShareTable& shares() { return shares_; }
  DirectoryTable& directories() { return directories_; }

  /// Never another directory's entry, even if that has the same hash.
  std::optional<index::Entry> find(std::uint64_t hash, format::DirectoryId directory);
  /// In any directory.
  bool has(std::uint64_t hash) { return index_.find(hash, index::any_entry).has_value(); }
  /// Null unless the index points to this very record. It has no parts.
  std::optional<index::Entry> find(log::ExtentId extent, const format::SummaryEntry& record);
  struct Located : log::Location {
    bool is_head = false;
  };
  /// If only another directory has the hash, it gives that one's record: the reader checks.
  std::optional<Located> locate(std::uint64_t hash, format::DirectoryId directory, Counted counted);
  void prefetch(std::uint64_t hash) { index_.prefetch(hash); }
  [[nodiscard]] std::size_t index_bytes() const { return index_.bytes(); }
  [[nodiscard]] std::size_t record_directory_bytes() const {
    return record_directories_.ram_bytes();
  }
  void forget_emptied(log::ExtentId id) { record_directories_.forget(id); }
  void shrink_index() { index_.shrink(); }

  /// The records of an extent of objects, live or not. From its summary or, if that is damaged,
  /// from those that can still be read.
  std::vector<format::SummaryEntry> inventory(log::ExtentId id) ALLOT_EXCLUDES(share_lock);

  /// Objects, heads and parts.
  [[nodiscard]] std::uint64_t records() const {
    return index_.size() + parts_.load(std::memory_order_relaxed);
  }
  /// As Holdings::items.
  [[nodiscard]] double items() const {
    return static_cast<double>(index_.size()) + amount(ranges_);
  }
  /// It asks every directory.
  std::uint64_t count_objects();
  /// Sums of the directories' holdings.
  [[nodiscard]] double live_bytes() const { return amount(live_); }
  [[nodiscard]] double pinned_bytes() const { return amount(pinned_); }
  [[nodiscard]] double leased_bytes() const { return amount(leased_); }
  [[nodiscard]] double floor_bytes() const { return amount(floor_); }
  [[nodiscard]] double covered_bytes() const { return amount(covered_); }

  enum class Fate { kept, dropped };
  /// Removes every object of the directory at once, and leaves their records to be swept. Only the
  /// allotment may have it dropped.
  Status purge(DirectoryState& directory, Fate fate = Fate::kept);
  std::list<Purge> take_purges();
  [[nodiscard]] bool has_purges() const { return has_purges_; }
  /// For one thread: the oldest, which stays until it is forgotten.
  std::optional<OrphanParts> oldest_orphans();
  void forget_oldest_orphans();
  [[nodiscard]] bool has_orphans() const { return has_orphans_; }

  /// For the sweeper. Drops all objects and heads of an extent. It walks the whole index.
  void drop_unlisted(log::ExtentId id);

  // For recovery, before any other thread uses it.

  void expect(std::uint64_t records) { index_.reserve(records); }
  /// For each record of an extent, in order, before any of them is added.
  void note_directory(log::ExtentId extent, std::uint32_t offset, format::DirectoryId directory) {
    record_directories_.note(extent, {volume_.extents[extent].header.generation, offset},
                             directory);
  }
  /// As index::Index::load. The caller accounts for those that it adds.
  std::vector<std::size_t> load(std::span<const index::Index::Keyed> entries) {
    return index_.load(entries);
  }

 private:
  friend class Contents;
  friend class Recount;

  static double amount(const std::atomic<std::int64_t>& bytes) {
    return static_cast<double>(bytes.load(std::memory_order_relaxed));
  }
  [[nodiscard]] format::DirectoryId directory_at(std::uint64_t address) const;
  [[nodiscard]] auto entry_of(format::DirectoryId directory) const {
    return [this, directory](std::uint64_t address, bool /*is_alone*/) {
      return directory_at(address) == directory;
    };
  }
  /// The same, and quicker, where it is known to have one.
  [[nodiscard]] auto held_entry_of(format::DirectoryId directory) const {
    return [this, directory](std::uint64_t address, bool is_alone) {
      return is_alone || directory_at(address) == directory;
    };
  }
  std::vector<format::SummaryEntry> salvage(const log::ExtentView& extent);
  void leave(OrphanParts orphans);
  void drop_unlisted(const log::Location& location);

  log::Volume& volume_;
  Clock& clock_;
  ShareTable shares_;
  DirectoryTable directories_;
  index::Index index_;
  RecordDirectories record_directories_;
  Learner learner_;
  EvictionLog evictions_;

  alignas(util::cache_line) std::atomic<std::int64_t> live_{0};
  std::atomic<std::int64_t> pinned_{0};
  std::atomic<std::int64_t> leased_{0};
  std::atomic<std::int64_t> floor_{0};
  std::atomic<std::int64_t> covered_{0};
  std::atomic<std::int64_t> ranges_{0};
  std::atomic<std::uint64_t> parts_{0};

  util::Mutex sweeps_mutex_;
  std::list<Purge> purges_ ALLOT_GUARDED_BY(sweeps_mutex_);
  std::list<OrphanParts> orphans_ ALLOT_GUARDED_BY(sweeps_mutex_);
  std::atomic<bool> has_purges_{false};
  std::atomic<bool> has_orphans_{false};
};

}  // namespace allot::store

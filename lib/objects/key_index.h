// The index as directories see it: from a key's hash and a directory to its object or head.
//
// Invariant: an entry's record lies in an extent that is in use, and no directory is ever given
// another's entry to change. Anyone may look; only a Contents adds, moves or removes an entry.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "format/summary.h"
#include "index/index.h"
#include "log/extent_table.h"
#include "objects/clock.h"
#include "objects/record_directories.h"

namespace allot::store {

/// Whether a read is evidence for the policy and the hit table.
enum class Counted { yes, no };

/// Thread-safe.
class KeyIndex {
 public:
  KeyIndex(const log::ExtentTable& extents, const Clock& clock)
      : extents_(extents), clock_(clock) {}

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
  [[nodiscard]] format::DirectoryId directory_at(std::uint64_t address) const;
  /// The records that start in the extent. It walks the whole index.
  std::vector<index::Index::Keyed> entries_in(log::ExtentId id) {
    return index_.entries_between(extents_.offset_of(id),
                                  extents_.offset_of(id) + extents_.extent_size());
  }

  [[nodiscard]] std::size_t size() const { return index_.size(); }
  [[nodiscard]] bool is_larger_than(double entries) const { return index_.is_larger_than(entries); }
  [[nodiscard]] std::size_t table_bytes() const { return index_.bytes(); }
  [[nodiscard]] std::size_t directory_bytes() const { return record_directories_.ram_bytes(); }
  void shrink() { index_.shrink(); }
  void forget_emptied(log::ExtentId id) { record_directories_.forget(id); }

  // For recovery, before any other thread uses it.

  void expect(std::uint64_t records) { index_.reserve(records); }
  /// For each record of an extent, in order, before any of them is added.
  void note_directory(log::ExtentId extent, std::uint32_t offset, format::DirectoryId directory) {
    record_directories_.note(extent, {extents_[extent].header.generation, offset}, directory);
  }
  /// As index::Index::load. The caller accounts for those that it adds.
  std::vector<std::size_t> load(std::span<const index::Index::Keyed> entries) {
    return index_.load(entries);
  }

 private:
  friend class Contents;
  friend class Objects;
  friend class Recount;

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

  const log::ExtentTable& extents_;
  const Clock& clock_;
  index::Index index_;
  RecordDirectories record_directories_;
};

}  // namespace allot::store

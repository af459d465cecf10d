// A record that a summary names and the store still holds, under the lock of its directory's share.
// A part stands for the rest of its run too.
#pragma once

#include <cstdint>
#include <optional>

#include "format/summary.h"
#include "objects/contents.h"

namespace allot::store {

class LiveRecords;

class LiveRecord {
 public:
  using Trace = Contents::Trace;
  [[nodiscard]] bool is_part() const { return record.attributes.kind == format::RecordKind::part; }
  /// Pinned, or leased where dooming does not apply.
  [[nodiscard]] bool is_guarded() const {
    return large != nullptr ? large->pinned || (large->is_leased() && !large->current) : pinned_;
  }
  [[nodiscard]] bool is_leased() const { return large != nullptr && large->is_leased(); }
  /// A head that a handle needs.
  [[nodiscard]] bool is_open() const { return !is_part() && large != nullptr && large->is_open(); }
  /// A head goes with its last part.
  [[nodiscard]] bool has_parts() const {
    return !is_part() && large != nullptr && !large->parts.empty();
  }
  [[nodiscard]] bool is_purged() const { return record.attributes.directory != directory.id; }
  /// Purged, abandoned or expired, and of no use to a Reader. `now` is in milliseconds.
  [[nodiscard]] bool is_dead(std::uint64_t now) const;
  [[nodiscard]] bool is_within_minimum() const ALLOT_REQUIRES(share_lock);
  /// Where the part before this one has been moved to, if the two were read alike. A beginning is
  /// of no use to those who read on, so the rest shares its fate.
  [[nodiscard]] std::optional<policy::Level> log_of_moved_beginning() const
      ALLOT_REQUIRES(share_lock);

  // After these, it must not be used.

  void discard(Trace trace) ALLOT_REQUIRES(share_lock);
  /// For a record that cannot be read.
  void discard_damaged(Trace trace) ALLOT_REQUIRES(share_lock);

  struct Eviction {
    /// The count of requests for the history.
    double remembered = 0;
    bool has_budget = false;
    bool spares_minimum = false;
    Trace trace = Trace::journal;
  };
  /// Later parts that were read alike go first. False, and it may still be used, if those have
  /// brought the directory within a minimum that is spared.
  bool evict(const Eviction& eviction) ALLOT_REQUIRES(share_lock);

  const log::ExtentId extent;
  const format::SummaryEntry& record;
  DirectoryState& directory;
  Share& share;
  Contents contents;
  /// For a head or a part.
  Large* const large;
  index::Usage usage;
  /// For a part: from there on.
  Run run;

 private:
  friend class LiveRecords;

  LiveRecord(const LiveRecords& source, const Locked& locked, log::ExtentId its_extent,
             const format::SummaryEntry& its_record) ALLOT_REQUIRES(share_lock);

  bool find() ALLOT_REQUIRES(share_lock);
  [[nodiscard]] std::uint64_t end_of_parts_read_alike() const ALLOT_REQUIRES(share_lock);
  [[nodiscard]] bool was_read_no_more(const Run& later) const;
  [[nodiscard]] bool was_filled_along(const Run& previous, const Run& later) const;
  bool evict_parts(std::uint64_t end, const Eviction& eviction) ALLOT_REQUIRES(share_lock);

  const LiveRecords& source_;
  bool pinned_ = false;
};

struct LiveRecordsParts {
  Objects& objects_;
  KeyIndex& index_;
  log::ExtentTable& extents_;
  const log::Sequence& sequence_;
  const Clock& clock_;
};

/// Tells which of a summary's records are live. Thread-safe.
class LiveRecords : LiveRecordsParts {
 public:
  explicit LiveRecords(const LiveRecordsParts& parts) : LiveRecordsParts(parts) {}

  /// Runs `use(LiveRecord&)` under the lock. False if the record is no longer held.
  template <typename Use>
  bool visit(DirectoryState* directory, log::ExtentId extent, const format::SummaryEntry& record,
             Use use) const {
    if (directory == nullptr) return false;
    const Locked locked(*directory);
    return visit(locked, extent, record, use);
  }

  template <typename Use>
  bool visit(const Locked& locked, log::ExtentId extent, const format::SummaryEntry& record,
             Use use) const ALLOT_REQUIRES(share_lock) {
    LiveRecord live(*this, locked, extent, record);
    if (!live.find()) return false;
    use(live);
    return true;
  }

 private:
  friend class LiveRecord;
};

/// Finds the directories of an extent's records, which mostly come in runs.
class DirectoryFinder {
 public:
  explicit DirectoryFinder(DirectoryTable& directories) : directories_(directories) {}

  /// Null if its id is forgotten.
  DirectoryState* of(const format::SummaryEntry& record) {
    if (record.attributes.directory != last_id_) {
      last_id_ = record.attributes.directory;
      last_ = directories_.find(last_id_);
    }
    return last_.get();
  }

 private:
  DirectoryTable& directories_;
  format::DirectoryId last_id_{};
  DirectoryPtr last_;
};

}  // namespace allot::store

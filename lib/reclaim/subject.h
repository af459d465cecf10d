// A record that a summary names and the index points to, under the lock of its directory's share.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>

#include "format/summary.h"
#include "objects/contents.h"

namespace allot::store {

class Subject {
 public:
  using Trace = Contents::Trace;

  /// Runs `use(Subject&)` under the lock, unless the record has left the index.
  template <typename Use>
  static void visit(Objects& objects, DirectoryState* directory, log::ExtentId extent,
                    const format::SummaryEntry& record, Use use) {
    if (directory == nullptr) return;
    const Locked locked(*directory);
    const std::optional<index::Entry> entry = objects.find(extent, record);
    if (!entry) return;
    Subject subject(objects, locked, record, *entry);
    use(subject);
  }

  [[nodiscard]] bool is_part() const { return record.attributes.kind == format::RecordKind::part; }
  [[nodiscard]] bool is_guarded() const { return large ? large->is_guarded() : entry.pinned; }
  /// A head goes with its last part.
  [[nodiscard]] bool has_parts() const { return !is_part() && large && !large->parts.empty(); }
  [[nodiscard]] bool is_purged() const { return record.attributes.directory != directory.id; }
  /// Purged or expired, and of no use to a Reader. `now` is in milliseconds.
  [[nodiscard]] bool is_dead(std::uint64_t now) const;
  [[nodiscard]] bool is_within_minimum() const ALLOT_REQUIRES(share_lock);

  void discard(Trace trace) ALLOT_REQUIRES(share_lock);
  /// `remembered` is the count of requests for the history.
  void evict(double remembered, bool has_budget, Trace trace) ALLOT_REQUIRES(share_lock);

  const format::SummaryEntry& record;
  const index::Entry entry;
  DirectoryState& directory;
  Share& share;
  Contents contents;
  /// For a head or a part.
  const std::shared_ptr<Large> large;

 private:
  Subject(Objects& objects, const Locked& locked, const format::SummaryEntry& its_record,
          const index::Entry& its_entry) ALLOT_REQUIRES(share_lock);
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
    return last_;
  }

 private:
  DirectoryTable& directories_;
  format::DirectoryId last_id_{};
  DirectoryState* last_ = nullptr;
};

}  // namespace allot::store

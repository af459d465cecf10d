// Empties one extent: each live record is dropped, or re-appended elsewhere. For the reclaimer.
#pragma once

#include <cstdint>
#include <span>

#include "objects/space.h"
#include "reclaim/live_record.h"
#include "reclaim/sweeper.h"

namespace allot::store {

enum class Mode {
  /// Keeps every live record.
  clean,
  /// Keeps what the policy wants, and what a pin, a lease or a minimum protects. What only a lease
  /// protects is doomed.
  evict,
  /// As `evict`, where the policy wants nothing.
  force,
};

struct Victim {
  log::ExtentId extent{};
  Mode mode = Mode::evict;
  /// False where a directory makes way for its own puts, or the minimums do not fit the store.
  bool spares_minimums = true;
  /// Its records may be moved into the free extents that are kept for the journal.
  bool borrows_from_journal = false;
  /// Doomed parts may stay where they are, in the hope that their leases soon end.
  bool may_linger = false;
};

enum class Evacuated {
  /// It has left its share, for the caller to release.
  emptied,
  /// It is set aside, with nothing but doomed parts.
  lingering,
  /// There was no room for a record that must stay, so the extent stays, with what is left in it.
  stuck,
};

struct EvacuationParts {
  log::Volume& volume_;
  Objects& objects_;
  KeyIndex& index_;
  const LiveRecords& records_;
  Inventory& inventory_;
  ShareTable& shares_;
  DirectoryTable& directories_;
  Space& space_;
  Sweeper& sweeper_;
  const Clock& clock_;
};

class Evacuation : EvacuationParts {
 public:
  Evacuation(const EvacuationParts& parts, Victim victim)
      : EvacuationParts(parts), victim_(victim) {}

  Evacuated run();

  [[nodiscard]] std::int64_t moved_bytes() const { return moved_bytes_; }

 private:
  using Trace = LiveRecord::Trace;
  struct Plan {
    policy::Verdict verdict;
    /// It may not be dropped for want of room.
    bool required = false;
  };
  struct Mover {
    const format::SummaryEntry* record;
    Plan plan;
  };

  bool settle_all();
  bool settle_carried_record();
  std::span<const format::SummaryEntry> records_together(
      std::span<const format::SummaryEntry> records);
  void sweep_near_minimums(std::span<const format::SummaryEntry> records);
  bool settle(log::ExtentId extent, std::span<const format::SummaryEntry> records, Trace trace);
  /// None unless it has to be moved.
  std::optional<Plan> decide(LiveRecord& live, const log::Extent& extent, Trace trace)
      ALLOT_REQUIRES(share_lock);
  bool move_all(log::ExtentId extent, std::span<const Mover> movers, Trace trace);
  bool move(LiveRecord& live, const Plan& plan, format::Record record, std::uint64_t body_hash)
      ALLOT_REQUIRES(share_lock);

  [[nodiscard]] bool is_protected(const LiveRecord& live) const ALLOT_REQUIRES(share_lock);
  Plan plan(const LiveRecord& live, const log::Extent& extent) ALLOT_REQUIRES(share_lock);
  [[nodiscard]] policy::Facts facts_of(const LiveRecord& live, const log::Extent& extent) const;

  const Victim victim_;
  DirectoryFinder finder_{directories_};
  const std::uint64_t milliseconds_ = clock_.milliseconds();
  std::int64_t moved_bytes_ = 0;
  bool has_doomed_parts_ = false;
};

}  // namespace allot::store

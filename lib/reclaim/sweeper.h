// Drops records and leaves their extents where they are: those that are purged, abandoned or
// expired, and those of one directory. For the reclaimer.
#pragma once

#include <cstdint>
#include <list>
#include <optional>
#include <vector>

#include "objects/inventory.h"
#include "reclaim/live_record.h"

namespace allot::store {

struct SweeperParts {
  Objects& objects_;
  SweepQueues& queues_;
  const LiveRecords& records_;
  Inventory& inventory_;
  DirectoryTable& directories_;
  log::ExtentTable& extents_;
  log::Journal& journal_;
  const Clock& clock_;
};

class Sweeper : SweeperParts {
 public:
  explicit Sweeper(const SweeperParts& parts) : SweeperParts(parts) {}

  /// For any thread.
  [[nodiscard]] bool is_due() const;
  /// Sweeps one extent that is due by `now`, in milliseconds, or sheds some abandoned parts. False
  /// if there is nothing to do.
  bool sweep_one(std::uint64_t now);
  /// Drops all that has expired in this directory, however little that is.
  void sweep(DirectoryState& directory, std::uint64_t now);

  /// The steps of that, for a caller that lets others have their turn in between. The first is for
  /// any thread.
  [[nodiscard]] std::vector<log::ExtentId> extents_to_sweep(DirectoryState& directory,
                                                            std::uint64_t now) const;
  void sweep_if_due(log::ExtentId id, std::uint64_t now);
  /// Evicts the directory's records from the oldest extent that has any and is not its share's
  /// own, until it holds at most `target` bytes. False if there is none.
  bool evict_from_foreign_extents(DirectoryState& directory, std::int64_t target);
  /// Tells the journal of the records that it could not be told of when they left the index.
  void name_removals();

 private:
  bool shed_orphans();
  bool sweep_purged(std::uint64_t now);
  void forget_id(std::list<Purge>& from);
  void sweep_extent(log::ExtentId id, std::uint64_t now);
  void drop_the_dead(log::ExtentId id, std::uint64_t now);

  /// A batch, so that an extent is swept once for all of them, and what it has left to sweep.
  std::list<Purge> purges_;
  std::optional<std::vector<log::ExtentId>> unswept_;
  /// Swept, but for objects that were open.
  std::list<Purge> waiting_;
};

}  // namespace allot::store

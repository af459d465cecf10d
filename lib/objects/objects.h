// The right to change what a store holds. A Contents is made from it and a share's lock, and
// changes one directory. It hands out nothing: code that only looks takes the index, the totals or
// a table.
#pragma once

#include "log/volume.h"
#include "objects/directory_table.h"
#include "objects/eviction_log.h"
#include "objects/share_table.h"
#include "objects/sweep_queue.h"
#include "objects/totals.h"

namespace allot::store {

struct ObjectsParts {
  log::Volume& volume_;
  const Clock& clock_;
  ShareTable& shares_;
  DirectoryTable& directories_;
  KeyIndex& index_;
  Totals& totals_;
  SweepQueues& sweeps_;
  EvictionLog& evictions_;
};

/// Thread-safe.
class Objects : ObjectsParts {
 public:
  explicit Objects(const ObjectsParts& parts) : ObjectsParts(parts) {}

  enum class Fate { kept, dropped };
  /// Removes every object of the directory at once, and leaves their records to be swept. Only the
  /// allocator may have it dropped.
  Status purge(const Locked& locked, Fate fate = Fate::kept) ALLOT_REQUIRES(share_lock);
  /// For the reclaimer, after damage to both a summary and its records: drops all that is left in
  /// the extent. It looks at everything that the store holds.
  void drop_unlisted(log::ExtentId id) ALLOT_EXCLUDES(share_lock);

 private:
  friend class Contents;

  void drop_unlisted_parts(const Locked& locked, log::ExtentId id) ALLOT_REQUIRES(share_lock);
  void drop_unlisted(const log::Location& location);
};

}  // namespace allot::store

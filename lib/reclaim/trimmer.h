// Makes room within one directory, for a caller that waits: under its maximum, or beside what has
// expired. It takes turns with the compactor, one extent at a time, so it holds up no neighbour.
#pragma once

#include "reclaim/reclaimer.h"

namespace allot::store {

struct TrimmerParts {
  Reclaimer& reclaimer_;
  Compactor& compactor_;
  Sweeper& sweeper_;
  const Space& space_;
  const Clock& clock_;
};

/// Thread-safe.
class Trimmer : TrimmerParts {
 public:
  explicit Trimmer(const TrimmerParts& parts) : TrimmerParts(parts) {}

  /// One step towards room for `bytes` more under the directory's maximum. False if there is none.
  /// Given the `growth` of its values, it evicts only if they would outgrow its minimum.
  Result<bool> await_room(DirectoryState& directory, std::int64_t bytes,
                          std::optional<std::int64_t> growth) ALLOT_EXCLUDES(share_lock);
  /// Dooms enough for `bytes` more to fit under `limit` once the directory's leases have ended.
  /// It does nothing unless its values would outgrow its minimum by this `growth`.
  void await_headroom(DirectoryState& directory, std::int64_t limit, std::int64_t bytes,
                      std::int64_t growth) ALLOT_EXCLUDES(share_lock);
  /// Until the directory's expired objects are gone.
  void await_sweep(DirectoryState& directory) ALLOT_EXCLUDES(share_lock);

 private:
  /// One step. With `dooming_helps`, it works for the time when today's leases have ended.
  Result<bool> evict(DirectoryState& directory, std::int64_t limit, std::int64_t bytes,
                     bool dooming_helps);
};

}  // namespace allot::store

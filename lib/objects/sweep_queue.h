// Records that are dead already, and that the sweeper is still to take out of their extents.
#pragma once

#include <atomic>
#include <list>

#include "objects/directory_state.h"

namespace allot::store {

struct Purge {
  DirectoryPtr directory;
  format::DirectoryId id{};
  ExtentsUsed extents_used{};
};

/// The parts of an abandoned object that are still to be shed.
struct OrphanParts {
  DirectoryPtr directory;
  format::Version version{};
};

/// Thread-safe, with one taker. No call allocates.
template <typename Work>
class SweepQueue {
 public:
  [[nodiscard]] bool has_any() const { return has_any_; }
  void add(std::list<Work> work) {
    const util::Guard lock(mutex_);
    work_.splice(work_.end(), work);
    has_any_ = true;
  }
  /// Oldest first.
  std::list<Work> take() {
    const util::Guard lock(mutex_);
    has_any_ = false;
    return std::exchange(work_, {});
  }
  /// For what was taken and is not done yet. It goes ahead of the rest.
  void put_back(std::list<Work> work) {
    const util::Guard lock(mutex_);
    work_.splice(work_.begin(), work);
    has_any_ = !work_.empty();
  }

 private:
  util::Mutex mutex_;
  std::list<Work> work_ ALLOT_GUARDED_BY(mutex_);
  std::atomic<bool> has_any_{false};
};

struct SweepQueues {
  SweepQueue<Purge> purges;
  SweepQueue<OrphanParts> orphans;
};

}  // namespace allot::store

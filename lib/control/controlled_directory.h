// A directory, with what the allocator keeps of it.
#pragma once

#include "objects/directory_state.h"

namespace allot::store {

/// What the allocator remembers of a directory, under its own lock.
struct Activity {
  /// At the end of the last epoch.
  Counters counted;
  std::uint64_t announcements = 0;
  /// Decayed sums.
  double ticks = 0;
  double bytes_offered = 0;
};

struct ControlledDirectory : DirectoryState {
  using DirectoryState::DirectoryState;

  Activity activity;
  std::uint64_t announcements ALLOT_GUARDED_BY(share_lock) = 0;
};

using ControlledPtr = std::shared_ptr<ControlledDirectory>;
using ControlledDirectories = std::vector<ControlledPtr>;

}  // namespace allot::store

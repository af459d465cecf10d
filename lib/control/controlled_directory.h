// A directory, with what the allocator keeps of it.
#pragma once

#include "objects/directory_state.h"

namespace allot::store {

struct ControlledDirectory : DirectoryState {
  using DirectoryState::DirectoryState;

  // These two are under the allocator's lock.
  /// At the end of the last epoch.
  Counters counted;
  /// Over about the last lap of the store.
  double bytes_offered = 0;
};

using ControlledPtr = std::shared_ptr<ControlledDirectory>;
using ControlledDirectories = std::vector<ControlledPtr>;

}  // namespace allot::store

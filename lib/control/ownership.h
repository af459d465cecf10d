// Which directories own extents, and which are pooled.
//
// An owner's open extents stand half empty, so a directory is one only if it is large or its
// settings need that.
#pragma once

#include <vector>

#include "control/controlled_directory.h"
#include "objects/space.h"

namespace allot::store {

bool settings_need_share(const Space& space, const DirectorySettings& settings);
/// How many directories may own extents at once.
std::size_t most_owners(const Space& space, bool by_settings);

/// The directories that should join the pool, and then those that should leave it.
std::vector<ControlledDirectory*> plan_ownership(const Space& space,
                                                 const ControlledDirectories& directories);

}  // namespace allot::store

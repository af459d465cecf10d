// Which directories have a share of their own, and moving them in and out of the pool.
//
// A share's open extents stand half empty, so a directory gets one only if its settings need it
// or it is both busy and large enough to be worth that.
#pragma once

#include <vector>

#include "engine/core.h"

namespace allot::store {

bool needs_own_share(const Core& core, const DirectorySettings& settings);
/// For any directory that is not in the pool.
bool has_room_for_share(const Core& core, bool by_settings);

struct Reseating {
  std::vector<DirectoryState*> leaving_pool;
  std::vector<DirectoryState*> joining_pool;
};
/// By each directory's Activity.
Reseating plan_reseating(const Core& core, const std::vector<DirectoryState*>& directories);

/// Both are for the holder of the maintenance lock. Its records stay in the pool's extents until
/// the compactor gets to them; its extents go to the pool at once.
Share& leave_pool(Core& core, DirectoryState& directory);
void join_pool(Core& core, DirectoryState& directory);

}  // namespace allot::store

// Which directories have a share of their own.
//
// A share's open extents stand half empty, so a directory gets one only if its settings need it
// or it is both busy and large enough to be worth that.
#pragma once

#include <functional>
#include <vector>

#include "control/controlled_directory.h"
#include "objects/space.h"

namespace allot::store {

bool needs_own_share(const Space& space, const DirectorySettings& settings);
/// `shares` are in use, with the pool.
bool has_room_for_share(const Space& space, std::size_t shares, bool by_settings);

struct Reseating {
  std::vector<ControlledDirectory*> leaving_pool;
  std::vector<ControlledDirectory*> joining_pool;
};
/// By each directory's Activity, among those for which `needs_share` says that the pool will not
/// do.
Reseating plan_reseating(const Space& space, std::size_t shares,
                         const ControlledDirectories& directories,
                         const std::function<bool(ControlledDirectory&)>& needs_share);

}  // namespace allot::store

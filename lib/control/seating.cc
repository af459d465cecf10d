#include "control/seating.h"

#include <algorithm>

#include "policy/tuning.h"

namespace allot::store {
bool needs_own_share(const Space& space, const DirectorySettings& settings) {
  const bool too_small = settings.max_capacity &&
                         static_cast<double>(*settings.max_capacity) < 2 * space.extent_size();
  return settings != DirectorySettings{} && !too_small;
}

bool has_room_for_share(const Space& space, std::size_t shares, bool by_settings) {
  const std::size_t extents = space.planned_extents();
  const std::size_t most = by_settings
                               ? std::min<std::size_t>(extents / 3, ShareTable::most_in_use - 1)
                               : std::min<std::size_t>(extents / 32, 32);
  return shares <= std::min(most, space.ram().most_shares());
}

Reseating plan_reseating(const Space& space, std::size_t shares,
                         const ControlledDirectories& directories,
                         const std::function<bool(ControlledDirectory&)>& needs_share) {
  double ticks = 0;
  double bytes = 0;
  for (const ControlledPtr& directory : directories) {
    ticks += directory->activity.ticks;
    bytes += directory->activity.bytes_offered;
  }
  const auto weight = [&](const ControlledDirectory* directory) {
    return std::max(directory->activity.ticks / std::max(ticks, 1.0),
                    directory->activity.bytes_offered / std::max(bytes, 1.0));
  };
  const double usual_large = std::max(tuning::extents_to_earn * space.extent_size(),
                                      tuning::space_to_earn * space.usable_bytes());

  Reseating plan;
  for (const ControlledPtr& directory : directories) {
    const bool pooled = directory->share.load()->is_pool();
    if (directory->settings != DirectorySettings{}) continue;
    const bool is_busy = pooled ? weight(directory.get()) >= tuning::busy_share &&
                                      directory->activity.ticks >= tuning::least_busy_ticks
                                : weight(directory.get()) > tuning::idle_share;
    if (pooled && (!is_busy || !needs_share(*directory))) continue;
    if (!pooled && is_busy) {
      if (!needs_share(*directory)) plan.joining_pool.push_back(directory.get());
      continue;
    }
    const double large =
        usual_large * (directory->activity.announcements > 0 ? tuning::earned_by_announcing : 1);
    const Locked locked(*directory);
    const auto held = static_cast<double>(directory->holdings.bytes);
    if (pooled && std::max(held, directory->activity.bytes_offered) >= large)
      plan.leaving_pool.push_back(directory.get());
    if (!pooled && (held < large / 2 || !has_room_for_share(space, shares, false)))
      plan.joining_pool.push_back(directory.get());
  }
  std::ranges::stable_sort(plan.leaving_pool, std::greater(), weight);
  return plan;
}

}  // namespace allot::store

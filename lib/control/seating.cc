#include "control/seating.h"
#include "control/tuning.h"

#include <algorithm>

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
  return shares <= most;
}

Reseating plan_reseating(const Space& space, std::size_t shares,
                         const std::vector<DirectoryState*>& directories) {
  double ticks = 0;
  double bytes = 0;
  for (const DirectoryState* directory : directories) {
    ticks += directory->activity.ticks;
    bytes += directory->activity.bytes_offered;
  }
  const auto weight = [&](const DirectoryState* directory) {
    return std::max(directory->activity.ticks / std::max(ticks, 1.0),
                    directory->activity.bytes_offered / std::max(bytes, 1.0));
  };
  const double large = std::max(Tuning::extents_to_earn * space.extent_size(),
                                Tuning::space_to_earn * space.usable_bytes());

  Reseating plan;
  for (DirectoryState* directory : directories) {
    const bool pooled = directory->share.load()->is_pool();
    if (pooled ? weight(directory) < Tuning::busy_share ||
                     directory->activity.ticks < Tuning::least_busy_ticks
               : weight(directory) > Tuning::idle_share)
      continue;
    const Locked locked(*directory);
    if (directory->settings != DirectorySettings{}) continue;
    const auto held = static_cast<double>(directory->holdings.bytes);
    const Activity& activity = directory->activity;
    const double objects =
        std::max(static_cast<double>(directory->holdings.items()), activity.objects_offered);
    if (pooled &&
        (objects >= Tuning::objects_to_earn || held >= Tuning::very_large * space.usable_bytes()) &&
        std::max(held, activity.bytes_offered) >= large)
      plan.leaving_pool.push_back(directory);
    if (!pooled && (held < large / 2 || !has_room_for_share(space, shares, false)))
      plan.joining_pool.push_back(directory);
  }
  std::stable_sort(plan.leaving_pool.begin(), plan.leaving_pool.end(),
                   [&](const auto* a, const auto* b) { return weight(a) > weight(b); });
  return plan;
}

}  // namespace allot::store

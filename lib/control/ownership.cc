#include "control/ownership.h"

#include <algorithm>

namespace allot::store {
namespace {

// What it must hold or have lately been offered, for its open extents to waste little.
constexpr double extents_to_own = 16;
constexpr double space_to_own = 0.045;
// An owner counts as so many times its size, which keeps it from going back and forth.
constexpr double owners_advantage = 2;

}  // namespace

bool settings_need_share(const Space& space, const DirectorySettings& settings) {
  const bool too_small = settings.max_capacity &&
                         static_cast<double>(*settings.max_capacity) < 2 * space.extent_size();
  return settings != DirectorySettings{} && !too_small;
}

std::size_t most_owners(const Space& space, bool by_settings) {
  const std::size_t extents = space.planned_extents();
  const std::size_t most = by_settings
                               ? std::min<std::size_t>(extents / 3, ShareTable::most_in_use - 1)
                               : std::min<std::size_t>(extents / 32, 32);
  return std::min(most, space.ram().most_shares());
}

std::vector<ControlledDirectory*> plan_ownership(const Space& space,
                                                 const ControlledDirectories& directories) {
  const double large =
      std::max(extents_to_own * space.extent_size(), space_to_own * space.usable_bytes());
  const auto is_pooled = [](const auto* directory) { return directory->share.load()->is_pool(); };
  std::size_t owners = 0;
  std::vector<std::pair<double, ControlledDirectory*>> sizes;
  for (const ControlledPtr& directory : directories) {
    const Locked locked(*directory);
    const bool owns = !locked.share.is_pool();
    const bool offers_count = owns || space.is_newcomer(directory->counters.put_bytes);
    const double size = std::max(static_cast<double>(directory->holdings.bytes),
                                 offers_count ? directory->bytes_offered : 0);
    if (directory->settings != DirectorySettings{}) {
      owners += owns ? 1 : 0;
    } else if (owns || size >= large) {
      sizes.emplace_back(owns ? size * owners_advantage : size, directory.get());
    }
  }
  std::ranges::stable_sort(sizes, std::greater(), [](const auto& each) { return each.first; });
  const std::size_t most = std::min(owners + most_owners(space, false), most_owners(space, true));
  std::vector<ControlledDirectory*> changing;
  for (const auto& [size, directory] : sizes) {
    const bool should_own = size >= large && ++owners <= most;
    if (should_own == is_pooled(directory)) changing.push_back(directory);
  }
  std::ranges::stable_sort(changing, {}, is_pooled);
  return changing;
}

}  // namespace allot::store

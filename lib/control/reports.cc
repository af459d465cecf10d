// What the allocator tells of itself and of the directories. A share's capacity is the same figure
// in each of them.
#include <algorithm>
#include <cmath>

#include "control/allocator.h"

namespace allot::store {

SharesAtEpoch Allocator::present_shares() const {
  SharesAtEpoch point{epoch_, requests_, {}};
  for (const ShareControl& control : controls_) {
    const Share& share = control.share();
    const ShareGuard lock(control.share().mutex);
    point.shares.push_back({control.name(),
                            static_cast<std::uint64_t>(std::llround(share.capacity)),
                            std::string(share.policy->name())});
  }
  return point;
}

Allocation Allocator::report() {
  const util::Guard lock(mutex_);
  Allocation allocation{{}, {moves_.begin(), moves_.end()}, history_};
  // The history ends at the present.
  if (!history_.empty()) allocation.history.back() = present_shares();
  for (const ShareControl& control : controls_) {
    std::optional<HitTable> table = control.report();
    if (!table) continue;
    // The pool's table is that of its directory, if it has only one.
    if (control.share().is_pool() && directories_.size() == controls_.size()) {
      for (const DirectoryPtr& directory : directories_.all())
        if (directory->share == &shares_.pool()) table->directory = directory->name;
    }
    allocation.hit_tables.push_back(std::move(*table));
  }
  std::ranges::sort(allocation.hit_tables, {}, &HitTable::directory);
  return allocation;
}

std::vector<OwnedExtents> Allocator::owned_extents() {
  const util::Guard lock(mutex_);
  std::vector<OwnedExtents> all;
  std::array<std::uint16_t, ShareTable::most_in_use + 1> place_of{};
  for (const ShareControl& control : controls_) {
    place_of[format::raw(control.share().number)] = all.size();
    all.push_back({control.name(), {}});
  }
  for (std::uint32_t id = 0; id < extents_.count(); ++id) {
    const log::Extent* extent = extents_.find(log::ExtentId{id});
    const log::Owner owner = extent != nullptr ? extent->owner.load() : log::Owner::none;
    if (owner != log::Owner::none) all[place_of[format::raw(owner)]].extents.push_back(id);
  }
  return all;
}

DirectoryStats Allocator::describe(ControlledDirectory& directory, double pools_gain) {
  const bool pooled = directory.share == &shares_.pool();
  const ShareControl& control = control_of(*directory.share);
  const double gain = pooled ? pools_gain : control.gain();
  const Locked locked(directory);
  const DirectorySettings& settings = directory.settings;
  auto capacity = static_cast<std::uint64_t>(std::llround(locked.share.capacity));
  if (pooled) {
    // It has a part of what the pool holds, and an even share of the rest.
    const auto held = static_cast<double>(locked.share.holdings.bytes);
    const double used = std::min(held, locked.share.capacity);
    const auto members = static_cast<double>(directories_.size() + 1 - controls_.size());
    const double part = used * static_cast<double>(directory.holdings.bytes) / std::max(held, 1.0) +
                        (locked.share.capacity - used) / std::max(members, 1.0);
    capacity = std::clamp(static_cast<std::uint64_t>(part), settings.min_capacity,
                          settings.max_capacity.value_or(log::never));
  }
  return {directory.name,
          capacity,
          static_cast<std::uint64_t>(directory.holdings.bytes),
          static_cast<std::uint64_t>(directory.holdings.objects),
          std::string(locked.share.policy->name()),
          gain,
          pooled,
          settings,
          directory.all_counters(),
          pooled ? 0 : locked.share.extents,
          control.fallbacks};
}

DirectoryStats Allocator::describe(ControlledDirectory& directory) {
  const util::Guard lock(mutex_);
  return describe(directory, controls_.front().gain());
}

void Allocator::describe(Stats& stats, Detail detail) {
  const util::Guard lock(mutex_);
  stats.epoch = epoch_;
  stats.goal = common_.goal;
  stats.decay = common_.decay.value();
  stats.fallbacks = fallbacks_;
  stats.counters = directories_.dropped_counters();
  const double pools_gain = controls_.front().gain();
  const ControlledDirectories directories = directories_.all<ControlledDirectory>();
  if (detail == Detail::directories) stats.directories.reserve(directories.size());
  for (const ControlledPtr& directory : directories) {
    DirectoryStats one = describe(*directory, pools_gain);
    stats.objects += one.objects;
    stats.held_bytes += one.held_bytes;
    stats.counters += one.counters;
    if (detail == Detail::directories) stats.directories.push_back(std::move(one));
  }
}

}  // namespace allot::store

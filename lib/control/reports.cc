// What the allocator tells of itself and of the directories.
#include <algorithm>
#include <cmath>

#include "control/allocator.h"

namespace allot::store {
namespace {

// Its claim on what the pool holds: as its table says, or else what it holds.
double part_of_pool(const ControlledDirectory& directory, const Lodger* lodger)
    ALLOT_REQUIRES(share_lock) {
  const auto held = static_cast<double>(directory.holdings.bytes);
  return lodger != nullptr ? std::max(held + lodger->capacity - lodger->held, 0.0) : held;
}

}  // namespace

Allocation Allocator::report() {
  const util::Guard lock(mutex_);
  Allocation allocation{{}, {moves_.begin(), moves_.end()}, history_};
  const auto add = [&](const Gauge& gauge, const Standing& standing, const std::string& name,
                       bool within_pool) ALLOT_REQUIRES(mutex_) {
    std::optional<HitTable> table = gauge.report(decay_.chosen(), standing);
    if (!table) return;
    table->directory = name;
    table->within_pool = within_pool;
    allocation.hit_tables.push_back(std::move(*table));
  };
  const ControlledDirectory* lone = lone_pooled_directory();
  for (const Seat& seat : seats_) {
    const bool is_lones = lone != nullptr && seat.share().is_pool();
    add(seat.gauge, seat.standing(), is_lones ? lone->name : seat.name(), false);
  }
  const policy::Policy* pools = seats_.front().standing().policy;
  for (const Lodger& lodger : lodgers_.all()) {
    if (lodger.directory != lone)
      add(lodger.gauge, lodger.standing(pools), lodger.directory->name, true);
  }
  std::ranges::sort(allocation.hit_tables, {}, &HitTable::directory);
  return allocation;
}

struct Allocator::Division {
  const policy::Policy* policy = nullptr;
  double gain = 0;
  /// A directory gets so much for each byte of its part, and an even share of the rest.
  double per_byte = 0;
  double even_share = 0;
};

Allocator::Division Allocator::divide_pool() {
  const Standing standing = seats_.front().standing();
  const double gain = seats_.front().gauge.gain(decay_.chosen(), standing);
  const auto pooled = static_cast<double>(directories_.size() - (seats_.size() - 1));
  Share& pool = shares_.pool();
  const ShareGuard lock(pool.mutex);
  const auto held = static_cast<double>(pool.holdings.bytes);
  double parts = held;
  for (const Lodger& lodger : lodgers_.all())
    parts += part_of_pool(*lodger.directory, &lodger) - part_of_pool(*lodger.directory, nullptr);
  const double used = std::min(held, pool.capacity);
  return {standing.policy, gain, used / std::max(parts, 1.0),
          (pool.capacity - used) / std::max(pooled, 1.0)};
}

DirectoryStats Allocator::describe(ControlledDirectory& directory, const Division& pool) {
  const bool pooled = directory.share == &shares_.pool();
  const Lodger* lodger = lodgers_.find(directory);
  double gain = pool.gain;
  if (lodger != nullptr) gain = lodger->gauge.gain(decay_.chosen(), lodger->standing(pool.policy));
  if (!pooled) {
    const Seat& seat = seat_of(*directory.share);
    gain = seat.gauge.gain(decay_.chosen(), seat.standing());
  }
  const Locked locked(directory);
  const DirectorySettings& settings = directory.settings;
  const double part = pool.per_byte * part_of_pool(directory, lodger) + pool.even_share;
  const std::uint64_t capacity =
      pooled ? std::clamp(static_cast<std::uint64_t>(part), settings.min_capacity,
                          settings.max_capacity.value_or(log::never))
             : static_cast<std::uint64_t>(std::llround(locked.share.capacity));
  return {directory.name,
          capacity,
          static_cast<std::uint64_t>(directory.holdings.bytes),
          static_cast<std::uint64_t>(directory.holdings.objects),
          std::string(locked.share.policy->name()),
          gain,
          pooled,
          settings,
          directory.all_counters()};
}

DirectoryStats Allocator::describe(ControlledDirectory& directory) {
  const util::Guard lock(mutex_);
  return describe(directory, divide_pool());
}

void Allocator::describe(Stats& stats, Detail detail) {
  const util::Guard lock(mutex_);
  stats.epoch = epoch_;
  stats.goal = regime_.goal;
  stats.decay = decay_.value();
  stats.counters = directories_.dropped_counters();
  const Division pool = divide_pool();
  const ControlledDirectories directories = directories_.all<ControlledDirectory>();
  if (detail == Detail::directories) stats.directories.reserve(directories.size());
  for (const ControlledPtr& directory : directories) {
    DirectoryStats one = describe(*directory, pool);
    stats.objects += one.objects;
    stats.held_bytes += one.held_bytes;
    stats.counters += one.counters;
    if (detail == Detail::directories) stats.directories.push_back(std::move(one));
  }
}

}  // namespace allot::store

// The allocator's seats: who has one, and what is kept of them across a restart.
#include "control/allocator.h"

#include <algorithm>

#include "control/seating.h"
#include "policy/tuning.h"
#include "util/errors.h"
#include "util/memory.h"

namespace allot::store {
Seat& Allocator::seat_of(const Share& share) {
  ALLOT_ASSERT(seats_.size() == shares_.in_use().size());
  return *std::ranges::find(seats_, &share, [](const Seat& seat) { return &seat.share(); });
}

Seat& Allocator::seat_directory(ControlledDirectory& directory) {
  util::reserve_more(seats_);
  Seat& seat = seats_.emplace_back(space_, regime_, shares_.leave_pool(directory));
  if (Lodger* lodger = lodgers_.find(directory)) seat.gauge.inherit(lodger->gauge);
  lodgers_.remove(directory);
  seat.configure();
  // After the refit this is an equal share, with the pool counted only if others are left in it.
  seat.set_capacity(space_.usable_bytes() / static_cast<double>(seats_.size() - 1));
  return seat;
}

void Allocator::unseat_directory(ControlledDirectory& directory) {
  seats_.erase(seats_.begin() + (&seat_of(*directory.share) - seats_.data()));
  shares_.join_pool(directory, clock_.now());
}

void Allocator::reshuffle(const std::function<void()>& change) {
  reclaimer_.run([&] {
    change();
    return true;
  });
}

void Allocator::refit() {
  // The pool must be given the minimums of its directories, and nothing if it has none.
  const std::size_t seated = seats_.size() - 1;
  auto minimums = static_cast<double>(directories_.minimums());
  for (const Seat& seat : std::span(seats_).last(seated)) minimums -= seat.minimum();
  seats_.front().set_limits(minimums, seated > 0 && seated == directories_.size() ? 0 : unlimited);

  std::vector<allocator::Claim> claims;
  for (const Seat& seat : seats_) claims.push_back(seat.claim());
  // A pool that was empty, and so had nothing, starts afresh like any other share.
  if (pool_was_empty_)
    claims.front().capacity = space_.usable_bytes() / static_cast<double>(seats_.size());
  pool_was_empty_ = claims.front().max == 0;
  allocator::fit_to_total(claims, std::max(space_.usable_bytes() - totals_.pinned_bytes(), 1.0));
  // A lodger's table steers less than a share's, so it gets a quarter as much of the sample.
  const std::size_t gauges = seats_.size() + lodgers_.all().size();
  const std::size_t quarter =
      std::min<std::size_t>(space_.ram().plan().sampled_objects / (3 * seats_.size() + gauges),
                            tuning::most_sampled_per_share / 4);
  for (std::size_t i = 0; i < seats_.size(); ++i) {
    seats_[i].set_capacity(claims[i].capacity);
    seats_[i].gauge.share_with(gauges, 4 * quarter);
  }
  for (Lodger& lodger : lodgers_.all()) lodger.gauge.share_with(gauges, quarter);
}

ControlledDirectory* Allocator::lone_pooled_directory() {
  if (directories_.size() != seats_.size()) return nullptr;
  for (const ControlledPtr& directory : directories_.all<ControlledDirectory>()) {
    if (directory->share == &shares_.pool()) return directory.get();
  }
  return nullptr;
}

void Allocator::restore(const std::optional<SavedAllocation>& saved) {
  const util::Guard lock(mutex_);
  if (saved && regime_.read_only) {
    regime_.goal = saved->goal;
    decay_ = allocator::DecayChoice(saved->decay);
  }
  regime_.decays = decay_.decays().size();
  seats_.emplace_back(space_, regime_, shares_.pool()).configure();
  for (const ControlledPtr& directory : directories_.all<ControlledDirectory>()) {
    if (needs_own_share(space_, directory->settings) &&
        has_room_for_share(space_, seats_.size(), true))
      seat_directory(*directory);
  }
  if (!saved) return;
  restored_ = true;
  epoch_ = saved->epoch;
  decay_.prefer(saved->decay);
  moves_.assign(saved->moves.begin(), saved->moves.end());
  history_ = saved->history;
  for (const SavedShare& share : saved->shares) {
    const ControlledPtr directory = directories_.find_as<ControlledDirectory>(share.directory);
    if (directory != nullptr && directory->share == &shares_.pool() &&
        directory->settings == DirectorySettings{} &&
        has_room_for_share(space_, seats_.size(), true)) {
      seat_directory(*directory);
    }
    if (directory != nullptr ? directory->share == &shares_.pool() : !share.directory.empty())
      continue;
    seat_of(directory != nullptr ? *directory->share : shares_.pool())
        .restore(share, *saved, decay_.decays());
  }
  for (const SavedShare& share : saved->lodgers) {
    const ControlledPtr directory = directories_.find_as<ControlledDirectory>(share.directory);
    if (directory == nullptr || directory->share != &shares_.pool() ||
        directory->lodging != nullptr)
      continue;
    Lodger* lodger = lodgers_.add(*directory, pool_candidates());
    if (lodger == nullptr) break;
    lodger->capacity = share.capacity;
    lodger->gauge.restore(share, *saved, decay_.decays(), true);
  }
}

Share& Allocator::share_to_adopt(format::DirectoryId owner_id) {
  const ControlledPtr owner = directories_.find_as<ControlledDirectory>(owner_id);
  if (owner == nullptr) return shares_.pool();
  const util::Guard lock(mutex_);
  if (!restored_ && owner->share == &shares_.pool() && owner->settings == DirectorySettings{} &&
      has_room_for_share(space_, seats_.size(), false))
    seat_directory(*owner);
  return *owner->share;
}

void Allocator::start() {
  const util::Guard lock(mutex_);
  for (Seat& seat : seats_) {
    if (!regime_.read_only) seat.mend();
    if (!restored_) seat.set_capacity(std::max(seat.extents(), 1U) * space_.extent_size());
  }
  lodgers_.weigh();
  refit();
  const Counters dropped = directories_.dropped_counters();
  requests_ = dropped.hits + dropped.misses;
  const ControlledDirectories directories = directories_.all<ControlledDirectory>();
  for (const ControlledPtr& directory : directories) {
    const Locked locked(*directory);
    directory->activity.counted = directory->counters;
    requests_ += directory->counters.hits + directory->counters.misses;
    // Until there is news, those that have a share count as busy.
    if (directory->share != &shares_.pool())
      directory->activity.ticks = static_cast<double>(directory->holdings.objects);
  }
  epoch_started_ticks_ = clock_.ticks();
  if (!regime_.read_only) schedule(directories.size(), {});
}

Status Allocator::configure(ControlledDirectory& directory, const DirectorySettings& settings) {
  const util::Guard lock(mutex_);
  {
    const Locked locked(directory);
    ALLOT_TRY(directories_.configure(locked, settings, space_.capacity()));
    Contents(objects_, locked).account(directory.id, {});
  }
  const bool pooled = directory.share == &shares_.pool();
  const bool needs_seat = needs_own_share(space_, settings);
  if (pooled && needs_seat && has_room_for_share(space_, seats_.size(), true)) {
    reshuffle([&]() ALLOT_REQUIRES(mutex_) { seat_directory(directory); });
  } else if (!pooled && !needs_seat && settings != DirectorySettings{}) {
    reshuffle([&]() ALLOT_REQUIRES(mutex_) { unseat_directory(directory); });
  } else if (!pooled) {
    seat_of(*directory.share).configure();
  }
  refit();
  return {};
}

Status Allocator::drop(ControlledDirectory& directory) {
  const util::Guard lock(mutex_);
  {
    const Locked locked(directory);
    ALLOT_TRY(objects_.purge(locked, Objects::Fate::dropped));
  }
  changed_ = true;
  lodgers_.remove(directory);
  if (directory.share != &shares_.pool())
    reshuffle([&]() ALLOT_REQUIRES(mutex_) { unseat_directory(directory); });
  util::if_memory_allows([&]() ALLOT_REQUIRES(mutex_) { refit(); });
  return {};
}

void Allocator::follow_space() {
  const util::Guard lock(mutex_);
  changed_ = true;
  for (Seat& seat : seats_) seat.configure();
  refit();
}

std::optional<SavedAllocation> Allocator::save() {
  const util::Guard lock(mutex_);
  if (!changed_) return std::nullopt;
  SavedAllocation saved{regime_.goal,
                        epoch_,
                        decay_.value(),
                        {decay_.decays().begin(), decay_.decays().end()},
                        {},
                        {moves_.begin(), moves_.end()},
                        history_};
  for (const Seat& seat : seats_) saved.shares.push_back(seat.save());
  for (const Lodger& lodger : lodgers_.all())
    lodger.gauge.save(
        saved.lodgers.emplace_back(SavedShare{lodger.directory->name, lodger.capacity, {}}));
  return saved;
}

}  // namespace allot::store

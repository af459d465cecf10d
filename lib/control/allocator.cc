// The allocator's shares: who has one, and what is kept of them across a restart.
#include "control/allocator.h"

#include <algorithm>

#include "control/ownership.h"
#include "util/errors.h"
#include "util/memory.h"

namespace allot::store {

ShareControl& Allocator::control_of(const Share& share) {
  ALLOT_ASSERT(controls_.size() == shares_.in_use().size());
  return *std::ranges::find(controls_, &share, [](const auto& each) { return &each.share(); });
}

bool Allocator::has_room_for_owner() const { return controls_.size() <= most_owners(space_, true); }

void Allocator::change_owner(ControlledDirectory& directory) {
  if (directory.share != &shares_.pool()) {
    controls_.erase(controls_.begin() + (&control_of(*directory.share) - controls_.data()));
    return shares_.join_pool(directory, clock_.now());
  }
  util::reserve_more(controls_);
  ShareControl& control = controls_.emplace_back(space_, common_, shares_.leave_pool(directory));
  control.configure();
  control.divide_sampling(controls_.size());
  control.take_sample_from(controls_.front());
}

void Allocator::reshuffle(std::span<ControlledDirectory* const> changing) {
  if (changing.empty()) return;
  // The caller holds the lock meanwhile.
  reclaimer_.run([&]() ALLOT_UNCHECKED {
    for (ControlledDirectory* directory : changing) change_owner(*directory);
    return true;
  });
}

// The pool counts only if it is in use.
double Allocator::fair_share() const {
  const std::size_t owners = controls_.size() - 1;
  const ShareGuard lock(shares_.pool().mutex);
  const bool pool_counts = owners == 0 || shares_.pool().holdings.bytes > 0;
  return space_.usable_bytes() / static_cast<double>(owners + (pool_counts ? 1 : 0));
}

void Allocator::refit() {
  // The pool must be given the minimums of its directories.
  ShareControl& pool = controls_.front();
  pool.minimum = static_cast<double>(directories_.minimums());
  for (const ShareControl& owner : std::span(controls_).subspan(1)) pool.minimum -= owner.minimum;
  const std::size_t owners = controls_.size() - 1;
  pool.maximum = owners > 0 && owners == directories_.size() ? 0 : unlimited;

  std::vector<allocator::Claim> claims;
  for (const ShareControl& control : controls_) claims.push_back(control.claim());
  if (common_.is_frozen)
    for (allocator::Claim& claim : claims) claim.capacity = 1;
  allocator::fit_to_total(claims, std::max(space_.usable_bytes() - totals_.pinned_bytes(), 1.0));
  for (std::size_t i = 0; i < controls_.size(); ++i) {
    controls_[i].set_capacity(claims[i].capacity);
    controls_[i].divide_sampling(controls_.size() - (pool.maximum == 0 ? 1 : 0));
  }
}

void Allocator::restore(const std::optional<SavedAllocation>& saved) {
  const util::Guard lock(mutex_);
  if (saved && common_.read_only) {
    common_.goal = saved->goal;
    common_.decay = allocator::DecayChoice(saved->decay);
  }
  controls_.emplace_back(space_, common_, shares_.pool()).configure();
  for (const ControlledPtr& directory : directories_.all<ControlledDirectory>())
    if (settings_need_share(space_, directory->settings) && has_room_for_owner())
      change_owner(*directory);
  if (!saved) return;
  epoch_ = saved->epoch;
  fallbacks_ = saved->fallbacks;
  common_.decay.prefer(saved->decay);
  moves_.assign(saved->moves.begin(), saved->moves.end());
  history_ = saved->history;
  for (const SavedShare& share : saved->shares) {
    const ControlledPtr directory = directories_.find_as<ControlledDirectory>(share.directory);
    if (share.directory.empty()) controls_.front().restore(share, *saved);
    if (directory == nullptr) continue;
    if (directory->share == &shares_.pool() && directory->settings == DirectorySettings{} &&
        has_room_for_owner())
      change_owner(*directory);
    if (directory->share != &shares_.pool()) control_of(*directory->share).restore(share, *saved);
  }
  const auto largest = std::ranges::max_element(saved->shares, {}, &SavedShare::capacity);
  for (std::size_t i = 0; i < common_.policies.size() && largest != saved->shares.end(); ++i)
    if (common_.policies[i]->name() == largest->policy) favourite_ = i;
}

Share& Allocator::share_to_adopt(format::DirectoryId owner_id) {
  const ControlledPtr owner = directories_.find_as<ControlledDirectory>(owner_id);
  if (owner == nullptr) return shares_.pool();
  const util::Guard lock(mutex_);
  if (owner->share == &shares_.pool() && owner->settings == DirectorySettings{} &&
      controls_.size() <= most_owners(space_, false))
    change_owner(*owner);
  return *owner->share;
}

void Allocator::start() {
  const util::Guard lock(mutex_);
  for (Share* share : shares_.in_use()) {
    const ShareGuard share_guard(share->mutex);
    if (share->capacity == 0) share->capacity = share->extents * space_.extent_size();
  }
  refit();
  const Counters dropped = directories_.dropped_counters();
  requests_ = dropped.hits + dropped.misses;
  for (const ControlledPtr& directory : directories_.all<ControlledDirectory>()) {
    const Locked locked(*directory);
    directory->counted = directory->counters;
    requests_ += directory->counters.hits + directory->counters.misses;
  }
  epoch_start_.ticks = clock_.ticks();
  if (!common_.read_only) schedule({});
}

Status Allocator::configure(ControlledDirectory& directory, const DirectorySettings& settings) {
  const util::Guard lock(mutex_);
  {
    const Locked locked(directory);
    ALLOT_TRY(directories_.configure(locked, settings, space_.capacity()));
    Contents(objects_, locked).account(directory.id, {});
  }
  const bool pooled = directory.share == &shares_.pool();
  const bool needs_share = settings_need_share(space_, settings);
  if (pooled ? needs_share && has_room_for_owner()
             : !needs_share && settings != DirectorySettings{}) {
    reshuffle(std::array{&directory});
    if (pooled) controls_.back().set_capacity(fair_share());
  } else if (!pooled) {
    control_of(*directory.share).configure();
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
  if (directory.share != &shares_.pool()) reshuffle(std::array{&directory});
  util::if_memory_allows([&]() ALLOT_REQUIRES(mutex_) { refit(); });
  return {};
}

void Allocator::follow_space() {
  const util::Guard lock(mutex_);
  changed_ = true;
  for (ShareControl& control : controls_) control.configure();
  refit();
}

std::optional<SavedAllocation> Allocator::save() {
  const util::Guard lock(mutex_);
  if (!changed_) return std::nullopt;
  const std::span<const double> decays = common_.decay.decays();
  SavedAllocation saved{common_.goal,
                        epoch_,
                        common_.decay.value(),
                        {decays.begin(), decays.end()},
                        {},
                        {moves_.begin(), moves_.end()},
                        history_,
                        fallbacks_};
  for (const ShareControl& control : controls_) saved.shares.push_back(control.save());
  return saved;
}

}  // namespace allot::store

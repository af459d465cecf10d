#include "control/seat.h"

#include <algorithm>

namespace allot::store {

void Seat::set_limits(double minimum, double maximum) {
  minimum_ = minimum;
  maximum_ = maximum;
}

allocator::Candidates Seat::apply_settings() {
  const ShareGuard lock(share_->mutex);
  static const DirectorySettings defaults;
  const DirectorySettings& settings =
      share_->directory != nullptr ? share_->directory->settings : defaults;
  if (!share_->is_pool()) set_limits(static_cast<double>(settings.min_capacity), share_->maximum());
  share_->tuning.head_share = settings.head_share;
  share_->tuning.horizon_seconds = static_cast<double>(settings.interval_horizon.count());
  share_->tuning.freshness_seconds = static_cast<double>(settings.interval_freshness.count());
  settings_ = settings;
  has_parts_ = share_->has_parts;
  allocator::Candidates candidates = gauge.candidates_for(settings_.policy, has_parts_);
  if (std::ranges::count(candidates.policies, share_->policy) == 0)
    share_->set_policy(*candidates.policies.front());
  share_->learns = std::ranges::count(candidates.policies, &policy::learned()) > 0;
  return candidates;
}

void Seat::configure() {
  is_configured_ = false;
  const allocator::Candidates candidates = apply_settings();
  if (settings_.policy != "auto" && settings_.max_capacity == settings_.min_capacity) {
    gauge.stop();
  } else {
    gauge.configure(candidates);
  }
  is_configured_ = true;
}

bool Seat::share_has_parts() const {
  const ShareGuard lock(share_->mutex);
  return share_->has_parts;
}

void Seat::mend() {
  if (!is_configured_ || gauge.has_lost_its_sample() || has_parts_ != share_has_parts())
    configure();
}

Standing Seat::standing() const {
  const ShareGuard lock(share_->mutex);
  const double unused_capacity = share_->capacity - share_->extents * space_->extent_size();
  return {share_->policy,
          std::max(share_->capacity - static_cast<double>(share_->holdings.pinned), 0.0),
          std::min(share_->view.bytes() + std::max(space_->free_bytes(), unused_capacity),
                   share_->maximum())};
}

allocator::Claim Seat::claim() const {
  const ShareGuard lock(share_->mutex);
  const auto pinned = static_cast<double>(share_->holdings.pinned);
  const auto less_pins = [&](double bytes) { return std::max(bytes - pinned, 0.0); };
  return {.curves = {},
          .policy = gauge.position_of(share_->policy),
          .capacity = less_pins(share_->capacity),
          .min = less_pins(minimum_),
          .max = less_pins(maximum_),
          .weight = settings_.weight};
}

void Seat::set_capacity(double unpinned_capacity) {
  const ShareGuard lock(share_->mutex);
  share_->capacity =
      std::min(unpinned_capacity + static_cast<double>(share_->holdings.pinned), share_->maximum());
}

void Seat::set_policy(std::size_t candidate) {
  const ShareGuard lock(share_->mutex);
  share_->set_policy(*gauge.table()->candidates().policies[candidate]);
}

void Seat::follow_share(double seconds_per_tick) {
  const Standing now = standing();
  const ShareGuard lock(share_->mutex);
  share_->tuning.seconds_per_tick = seconds_per_tick;
  share_->price.suggest(gauge.follow(now, share_->unit, share_->tuning));
}

SavedShare Seat::save() const {
  const ShareGuard lock(share_->mutex);
  SavedShare saved{name(), share_->capacity, std::string(share_->policy->name()), share_->unit};
  saved.rent = share_->price.rent();
  gauge.save(saved);
  return saved;
}

void Seat::restore(const SavedShare& saved, const SavedAllocation& allocation,
                   std::span<const double> decays) {
  if (std::ranges::count(saved.candidates.policies, &policy::tail_first()) > 0) {
    {
      const ShareGuard lock(share_->mutex);
      share_->has_parts = true;
    }
    configure();
  }
  gauge.restore(saved, allocation, decays, settings_.policy == "auto");
  const ShareGuard lock(share_->mutex);
  share_->capacity = saved.capacity;
  const policy::Policy* policy = policy::find(saved.policy);
  if (gauge.table() != nullptr &&
      std::ranges::count(gauge.table()->candidates().policies, policy) > 0)
    share_->policy = policy;
  if (share_->policy == policy) share_->unit = policy::worth_of(policy::level_of(saved.unit));
  if (allocation.goal == space_->goal()) share_->price.suggest(saved.rent);
}

}  // namespace allot::store

#include "control/share_control.h"

#include <algorithm>
#include <cmath>

namespace allot::store {

using allocator::Miniatures;

// In fair shares: what a share may be offered beyond its hits before it loses all benefit of the
// doubt.
constexpr double longest_trial = 1.25;

std::vector<const policy::Policy*> ShareControl::policies() const {
  if (settings_.policy != "auto") return {policy::find(settings_.policy)};
  std::vector<const policy::Policy*> chosen = common_->policies;
  if (is_read_by_range_ && common_->may_add_policies) chosen.push_back(&policy::tail_first());
  return chosen;
}

allocator::Candidates ShareControl::apply_settings() {
  const ShareGuard lock(share_->mutex);
  if (share_->directory != nullptr) {
    settings_ = share_->directory->settings;
    minimum = static_cast<double>(settings_.min_capacity);
    maximum = share_->maximum();
  }
  if (share_->holdings.ranges > 0) is_read_by_range_ = true;
  share_->tuning.head_share = settings_.head_share;
  share_->tuning.horizon_seconds = static_cast<double>(settings_.interval_horizon.count());
  share_->tuning.freshness_seconds = static_cast<double>(settings_.interval_freshness.count());
  allocator::Candidates candidates{
      policies(),
      allocator::capacity_ladder(static_cast<double>(space_->capacity()), space_->extent_size()),
      space_->extent_size()};
  if (!candidates.has(share_->policy)) share_->set_policy(*candidates.policies.front());
  share_->learns = candidates.has(&policy::learned());
  return candidates;
}

void ShareControl::configure() {
  is_configured_ = false;
  const allocator::Candidates candidates = apply_settings();
  const bool is_fixed =
      settings_.policy != "auto" && settings_.max_capacity == settings_.min_capacity;
  if (is_fixed || !table_ || table_->candidates() != candidates) {
    table_.reset();
    share_->sampler.reset(nullptr);
    if (!is_fixed) table_.emplace(candidates, common_->decay.decays().size());
  }
  if (table_ && !share_->sampler.is_running() && !common_->read_only) {
    sampling_rate_ = 1;
    warming_epochs_ = tuning::most_warming_epochs;
    share_->sampler.reset(std::make_unique<Miniatures>(candidates, common_->goal, sampling_rate_,
                                                       sample_budget_, &space_->hazards()),
                          common_->is_live);
  }
  is_configured_ = true;
}

void ShareControl::mend() {
  share_->sampler.with([&](const Miniatures& miniatures) {
    if (miniatures.has_seen_ranges() && !std::exchange(is_read_by_range_, true))
      is_configured_ = false;
  });
  if (!is_configured_ || (table_ && !share_->sampler.is_running())) configure();
}

void ShareControl::take_sample_from(const ShareControl& pool) {
  pool.share_->sampler.with([&](Miniatures& pools) {
    share_->sampler.with(
        [&](Miniatures& own) { own.take_over(pools, share_->directory->name_hash); });
  });
  warming_epochs_ = pool.warming_epochs_;
}

void ShareControl::divide_sampling(std::size_t shares) {
  sample_budget_ = std::min<std::size_t>(space_->ram().plan().sampled_objects / shares,
                                         tuning::most_sampled_per_share);
  share_->sampler.divide_time(shares);
  share_->sampler.with([&](Miniatures& miniatures) { miniatures.set_budget(sample_budget_); });
}

void ShareControl::end_epoch(const StoreEpoch& store, std::span<double> errors) {
  const RealEpoch now = std::exchange(real, {});
  unproven_bytes_ = std::clamp(unproven_bytes_ + now.offered_bytes - now.hit_bytes, 0.0,
                               longest_trial * store.fair_share);
  const double part = now.ticks / std::max(store.ticks, 1.0);
  recent_part_ = std::lerp(part, recent_part_, tuning::recent_memory);
  usual_part_ = std::lerp(part, usual_part_, tuning::usual_memory);
  lately_offered_ = std::lerp(now.offered, lately_offered_, tuning::recent_memory);
  allocator::Evidence epoch{.epochs = 1, .requests = now.requests, .real_hits = now.hits};
  share_->sampler.with([&](Miniatures& miniatures) {
    allocator::Tally tally = miniatures.end_epoch();
    epoch.rows = std::move(tally.rows);
    epoch.sampled_misses = tally.real_misses;
    epoch.grain = tally.grain;
    fallbacks += tally.fallbacks;
    sampling_rate_ = miniatures.rate();
  });
  if (epoch.rows.empty()) return;
  if (warming_epochs_ > 0 && now.requests > 0) {
    const bool warm =
        epoch.hits(epoch.present_row()) >= now.hits - tuning::warm_within * now.requests;
    warming_epochs_ = warm ? 0 : warming_epochs_ - 1;
    if (!warm) return;
  }
  const double capacity = claim().capacity;
  for (std::size_t decay = 0; decay < errors.size(); ++decay)
    errors[decay] += table_->surprise(decay, epoch, capacity);
  table_->add(epoch, common_->decay.decays());
}

// A change of policy takes a full turn of the logs to pay, so it rests on the longer evidence.
std::optional<allocator::Standings> ShareControl::standings(double write_price) const {
  if (evidence() == nullptr || settings_.policy != "auto") return std::nullopt;
  const std::size_t decay = common_->decay.steady();
  const allocator::Evidence& steady = table_->evidence(decay);
  const double misses = steady.misses(steady.present_row());
  const std::vector<allocator::Curve> curves = table_->curves(decay, write_price);
  const ShareGuard lock(share_->mutex);
  const bool is_filling = space_->free_bytes() > 0 || space_->is_roomy();
  return allocator::Standings{
      allocator::hits_at(curves, std::max(room(), share_->capacity), is_filling), misses,
      misses * steady.grain / steady.epochs};
}

void ShareControl::choose_policy(const allocator::Standings& standings, std::size_t favourite) {
  const ShareGuard lock(share_->mutex);
  share_->set_policy(*table_->candidates().policies[standings.best(
      position_of(share_->policy), favourite, tuning::errors_to_differ)]);
}

double ShareControl::room() const {
  const double reach = share_->view.bytes() + std::max(space_->free_bytes(), share_->shortfall());
  // A new owner's records still lie in the pool's extents.
  const auto held = static_cast<double>(share_->holdings.bytes - share_->holdings.pinned);
  return std::min(std::max(reach, held), share_->maximum());
}

std::pair<double, double> ShareControl::rent_and_extents() const {
  const ShareGuard lock(share_->mutex);
  if (!share_->price.is_set()) return {1, 0};
  return {share_->price.steady_rent() * settings_.weight, share_->extents};
}

void ShareControl::follow_share(const StoreEpoch& store) {
  const ShareGuard lock(share_->mutex);
  share_->tuning.seconds_per_tick = store.seconds_per_tick;
  share_->tuning.store_turnover = store.turnover;
  // A policy that keeps no counts has no estimate of its own.
  const bool estimates = share_->policy->history_length() > 0 && !common_->is_frozen;
  share_->leeway =
      estimates ? std::min(recent_part_ / std::max(usual_part_ * tuning::idle_below, 1e-12), 1.0)
                : 0;
  // Nor is an estimate of hits that never come worth anything.
  if (const allocator::Evidence* seen = evidence(); seen != nullptr && seen->requests > 0)
    share_->leeway *= std::min(seen->real_hits / seen->requests / tuning::hoped_hits, 1.0);
  share_->is_on_trial = unproven_bytes_ < longest_trial * store.fair_share &&
                        2 * unproven_bytes_ >= static_cast<double>(share_->holdings.bytes);
  // Where hits count by their size, a few large objects make up most of the sample.
  const double objects = common_->goal == Goal::hits
                             ? static_cast<double>(share_->holdings.items())
                             : share_->view.bytes() / share_->typical.facts().size;
  const double sampled = std::max(objects * sampling_rate_, tuning::few_sampled / 2);
  share_->trust = sampled / (sampled + share_->leeway * tuning::few_sampled);
  if (store.going_rent > 0 && settings_.weight > 0 && !common_->is_frozen) {
    const double part =
        std::max(1 - std::exp(-tuning::rents_converge * store.laps), 1.0 / (1 + share_->extents));
    share_->price.approach(store.going_rent / settings_.weight, part);
  }
  share_->sampler.with([&](Miniatures& miniatures) ALLOT_UNCHECKED {
    share_->price.suggest(miniatures.follow(*share_->policy, room(), share_->unit, share_->tuning));
    miniatures.allow_skipping(space_->is_roomy() && maximum == unlimited);
  });
}

std::size_t ShareControl::position_of(const policy::Policy* policy) const {
  if (!table_ || !table_->candidates().has(policy)) return 0;
  const std::vector<const policy::Policy*>& policies = table_->candidates().policies;
  return std::ranges::find(policies, policy) - policies.begin();
}

allocator::Claim ShareControl::claim() const {
  const ShareGuard lock(share_->mutex);
  const auto pinned = static_cast<double>(share_->holdings.pinned);
  const auto less_pins = [&](double bytes) { return std::max(bytes - pinned, 0.0); };
  return {.curves = {},

          .capacity = less_pins(share_->capacity),
          .min = less_pins(minimum),
          .max = less_pins(maximum),
          .weight = settings_.weight};
}

allocator::Claim ShareControl::claim_with_curves(double fair_share) const {
  allocator::Claim whole = claim();
  if (evidence() != nullptr) whole.curves = table_->curves(common_->decay.chosen(), 0);
  // Without evidence it gives up nothing.
  if (evidence() == nullptr) whole.min = whole.capacity;
  // The doubt is for a fair share beyond what its hits have justified.
  const ShareGuard lock(share_->mutex);
  const double trial = fair_share - unproven_bytes_;
  const double reach = static_cast<double>(share_->holdings.bytes) + trial;
  if (trial > 0)
    whole.hoped_for = {reach, tuning::hoped_hits * lately_offered_ * reach / fair_share};
  return whole;
}

void ShareControl::set_capacity(double unpinned_capacity) {
  const ShareGuard lock(share_->mutex);
  share_->capacity =
      std::min(unpinned_capacity + static_cast<double>(share_->holdings.pinned), share_->maximum());
}

const allocator::Evidence* ShareControl::evidence() const {
  return table_ && !table_->empty() ? &table_->evidence(common_->decay.chosen()) : nullptr;
}

double ShareControl::gain() const {
  if (evidence() == nullptr) return 0;
  const double capacity = claim().capacity;
  const ShareGuard lock(share_->mutex);
  return table_->curves(common_->decay.chosen(), 0)[position_of(share_->policy)].gain(
      capacity, evidence()->mean(evidence()->requests - evidence()->real_hits));
}

std::optional<HitTable> ShareControl::report() const {
  if (!table_) return std::nullopt;
  HitTable table = table_->report(common_->decay.chosen());
  table.directory = name();
  table.sampling_rate = sampling_rate_;
  table.gain = gain();
  const ShareGuard lock(share_->mutex);
  table.present.policy = share_->policy->name();
  table.present.capacity = std::llround(share_->capacity);
  return table;
}

SavedShare ShareControl::save() const {
  SavedShare saved{.directory = name(),
                   .sampling_rate = sampling_rate_,
                   .fallbacks = fallbacks,
                   .unproven_bytes = unproven_bytes_};
  if (table_) saved.candidates = table_->candidates();
  for (std::size_t decay = 0; table_ && decay < common_->decay.decays().size(); ++decay)
    saved.evidence.push_back(table_->evidence(decay));
  const ShareGuard lock(share_->mutex);
  saved.capacity = share_->capacity;
  saved.policy = share_->policy->name();
  saved.unit = share_->unit;
  saved.rent = share_->price.rent();
  return saved;
}

void ShareControl::restore(const SavedShare& saved, const SavedAllocation& allocation) {
  fallbacks = saved.fallbacks;
  unproven_bytes_ = saved.unproven_bytes;
  is_read_by_range_ = saved.candidates.has(&policy::tail_first());
  configure();
  const std::span<const double> decays = common_->decay.decays();
  if (table_ && !saved.evidence.empty() && allocation.goal == common_->goal) {
    // A reader shows the table as the writer kept it.
    if (common_->read_only && settings_.policy == "auto")
      table_.emplace(saved.candidates, decays.size());
    if (common_->read_only) sampling_rate_ = saved.sampling_rate;
    for (std::size_t i = 0; i < decays.size() && saved.candidates == table_->candidates(); ++i) {
      const auto nearest = std::ranges::min_element(
          allocation.decays, {}, [&](double kept) { return std::abs(kept - decays[i]); });
      table_->restore(i, saved.evidence[nearest - allocation.decays.begin()]);
    }
  }
  const ShareGuard lock(share_->mutex);
  share_->capacity = saved.capacity;
  const policy::Policy* policy = policy::find(saved.policy);
  if (table_ && table_->candidates().has(policy)) share_->policy = policy;
  if (share_->policy == policy) share_->unit = policy::worth_of(policy::level_of(saved.unit));
  if (allocation.goal == space_->goal()) share_->price.suggest(saved.rent);
}

}  // namespace allot::store

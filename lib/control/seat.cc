#include "control/seat.h"
#include "control/tuning.h"

#include <algorithm>
#include <cmath>

namespace allot::store {
namespace {

// A sampled request costs some microseconds, and a large store is usually a busy one.
double highest_sampling_rate(double capacity) {
  return std::clamp(128.0 * (1 << 20) / capacity, 1.0 / 64, 1.0);
}

std::size_t position_of(const allocator::Candidates& candidates, const policy::Policy* policy) {
  const auto found = std::find(candidates.policies.begin(), candidates.policies.end(), policy);
  return found == candidates.policies.end() ? 0 : found - candidates.policies.begin();
}

}  // namespace

void Seat::set_limits(double minimum, double maximum) {
  minimum_ = minimum;
  maximum_ = maximum;
}

allocator::Candidates Seat::candidates_for(const DirectorySettings& settings) const {
  allocator::Candidates candidates{.extent_size = space_->extent_size()};
  if (settings.policy != "auto") {
    candidates.policies = {policy::find(settings.policy)};
  } else if (regime_->policies.empty()) {
    candidates.policies =
        regime_->goal == Goal::hits ? policy::defaults_for_hits() : policy::defaults_for_bytes();
    if (has_parts_) candidates.policies.push_back(&policy::tail_first());
  } else {
    for (const policy::Policy* known : policy::all()) {
      if (std::count(regime_->policies.begin(), regime_->policies.end(), known->name()) > 0)
        candidates.policies.push_back(known);
    }
  }
  // One step past the store's size, to tell what more disk would give.
  const auto capacity = static_cast<double>(space_->capacity());
  candidates.capacities =
      allocator::capacity_ladder(std::max(capacity / 128, 2 * space_->extent_size()), capacity);
  candidates.capacities.push_back(2 * capacity);
  return candidates;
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
  allocator::Candidates candidates = candidates_for(settings_);
  share_->set_policy(*candidates.policies[position_of(candidates, share_->policy)]);
  return candidates;
}

void Seat::configure() {
  is_configured_ = false;
  const allocator::Candidates candidates = apply_settings();
  if (settings_.policy != "auto" && settings_.max_capacity == settings_.min_capacity) {
    table_.reset();
    share_->sampler.reset(nullptr);
  } else if (!table_ || table_->candidates() != candidates) {
    share_->sampler.reset(nullptr);
    table_.emplace(candidates, decays_);
  }
  if (table_ && !share_->sampler.is_running()) start_sampling();
  is_configured_ = true;
}

bool Seat::share_has_parts() const {
  const ShareGuard lock(share_->mutex);
  return share_->has_parts;
}

void Seat::mend() {
  if (!is_configured_ || (table_ && !share_->sampler.is_running()) ||
      has_parts_ != share_has_parts())
    configure();
}

void Seat::start_sampling() {
  sampling_rate_ = highest_sampling_rate(static_cast<double>(space_->capacity()));
  warming_epochs_ = Tuning::most_warming_epochs;
  if (regime_->read_only) return;
  share_->sampler.reset(std::make_unique<allocator::Miniatures>(table_->candidates(), regime_->goal,
                                                                sampling_rate_, budget_),
                        regime_->is_live);
}

void Seat::set_budget(std::size_t objects) {
  budget_ = objects;
  share_->sampler.with([&](allocator::Miniatures& miniatures) { miniatures.set_budget(objects); });
}

std::optional<allocator::Evidence> Seat::end_epoch(const RealEpoch& real) {
  allocator::Evidence epoch{.epochs = 1, .requests = real.requests, .real_hits = real.hits};
  share_->sampler.with([&](allocator::Miniatures& miniatures) {
    allocator::Tally tally = miniatures.end_epoch();
    epoch.rows = std::move(tally.rows);
    epoch.sampled_misses = tally.real_misses;
    epoch.grain = tally.grain;
    sampling_rate_ = miniatures.rate();
  });
  if (epoch.rows.empty()) return std::nullopt;
  if (warming_epochs_ > 0) {
    const bool warm =
        real.requests > 0 && epoch.hits(epoch.present_row()) >= real.hits - 0.03 * real.requests;
    warming_epochs_ = warm ? 0 : warming_epochs_ - 1;
    if (!warm && real.requests > 0) return std::nullopt;
  }
  return epoch;
}

allocator::Claim Seat::claim() const {
  const ShareGuard lock(share_->mutex);
  const auto pinned = static_cast<double>(share_->holdings.pinned);
  const auto less_pins = [&](double bytes) { return std::max(bytes - pinned, 0.0); };
  return {.curves = {},
          .policy = table_ ? position_of(table_->candidates(), share_->policy) : 0,
          .capacity = less_pins(share_->capacity),
          .min = less_pins(minimum_),
          .max = less_pins(maximum_),
          .weight = settings_.weight};
}

double Seat::room() const {
  const ShareGuard lock(share_->mutex);
  const double unused_capacity = share_->capacity - share_->extents * space_->extent_size();
  return std::min(share_->view.bytes() + std::max(space_->free_bytes(), unused_capacity),
                  share_->maximum());
}

void Seat::set_capacity(double unpinned_capacity) {
  const ShareGuard lock(share_->mutex);
  share_->capacity =
      std::min(unpinned_capacity + static_cast<double>(share_->holdings.pinned), share_->maximum());
}

void Seat::set_policy(std::size_t candidate) {
  const ShareGuard lock(share_->mutex);
  share_->set_policy(*table_->candidates().policies[candidate]);
}

void Seat::follow_share(double seconds_per_tick) {
  const double capacity = room();
  const ShareGuard lock(share_->mutex);
  share_->tuning.seconds_per_tick = seconds_per_tick;
  if (space_->free_bytes() == 0) share_->adjust_pull(space_->extent_size());
  share_->sampler.with([&](allocator::Miniatures& miniatures) ALLOT_REQUIRES(share_lock) {
    miniatures.follow(*share_->policy, capacity, share_->unit, share_->tuning);
    miniatures.allow_skipping(space_->is_roomy());
  });
}

double Seat::gain(std::size_t decay) const {
  if (!has_evidence()) return 0;
  const allocator::Claim present = claim();
  return table_->curves(decay, 0)[present.policy].gain(present.capacity);
}

std::optional<HitTable> Seat::report(std::size_t decay) const {
  if (!table_) return std::nullopt;
  const allocator::Candidates& candidates = table_->candidates();
  const allocator::Evidence& evidence = table_->evidence(decay);
  const auto row_for = [&](std::size_t row, const policy::Policy* policy, double capacity) {
    return Candidate{std::string(policy->name()), static_cast<std::uint64_t>(capacity),
                     std::max(evidence.hits(row), 0.0), evidence.written(row)};
  };
  HitTable table{
      .directory = name(),
      .requests = evidence.mean(evidence.requests),
      .real_hits = evidence.mean(evidence.real_hits),
      .sampling_rate = sampling_rate_,
      .gain = gain(decay),
      .present = row_for(candidates.present_row(), candidates.policies[claim().policy], room()),
      .rows = {}};
  // This row has a real twin, so the sample need only tell how far the two differ on the same keys.
  const double fewer_misses = evidence.sampled_misses - evidence.rows.back().misses;
  table.present.hits = std::max(evidence.mean(evidence.real_hits + fewer_misses), 0.0);
  for (const policy::Policy* policy : candidates.policies) {
    for (const double capacity : candidates.capacities)
      table.rows.push_back(row_for(table.rows.size(), policy, capacity));
  }
  return table;
}

SavedShare Seat::save() const {
  const ShareGuard lock(share_->mutex);
  SavedShare saved{name(), share_->capacity, std::string(share_->policy->name()), share_->unit,
                   sampling_rate_};
  if (!table_) return saved;
  saved.candidates = table_->candidates();
  for (std::size_t decay = 0; decay < decays_; ++decay)
    saved.evidence.push_back(table_->evidence(decay));
  return saved;
}

void Seat::restore(const SavedShare& saved, bool same_goal, std::span<const double> decays,
                   std::span<const double> saved_decays) {
  if (std::ranges::count(saved.candidates.policies, &policy::tail_first()) > 0) {
    {
      const ShareGuard lock(share_->mutex);
      share_->has_parts = true;
    }
    configure();
  }
  // A reader shows the table as the writer kept it, whatever its own options.
  if (regime_->read_only && table_ && !saved.evidence.empty() && settings_.policy == "auto") {
    table_.emplace(saved.candidates, decays_);
    sampling_rate_ = saved.sampling_rate;
  }
  {
    const ShareGuard lock(share_->mutex);
    share_->capacity = saved.capacity;
    const policy::Policy* policy = policy::find(saved.policy);
    if (table_ &&
        table_->candidates().policies[position_of(table_->candidates(), policy)] == policy)
      share_->policy = policy;
    if (share_->policy == policy) share_->unit = policy::worth_of(policy::level_of(saved.unit));
  }
  if (!table_ || !same_goal || saved.evidence.empty() || saved.candidates != table_->candidates())
    return;
  for (std::size_t decay = 0; decay < decays.size(); ++decay) {
    const auto nearest =
        std::min_element(saved_decays.begin(), saved_decays.end(), [&](double a, double b) {
          return std::abs(a - decays[decay]) < std::abs(b - decays[decay]);
        });
    table_->restore(decay, saved.evidence[nearest - saved_decays.begin()]);
  }
}

}  // namespace allot::store

#include "control/gauge.h"

#include <algorithm>
#include <cmath>

#include "policy/tuning.h"

namespace allot::store {

double capacity_unit(const Space& space) {
  return std::max(space.usable_bytes() / tuning::units_per_store, space.extent_size());
}

allocator::Candidates Gauge::candidates_for(const std::string& policy, bool has_parts) const {
  allocator::Candidates candidates{.extent_size = space_->extent_size()};
  if (policy != "auto") {
    candidates.policies = {policy::find(policy)};
  } else if (regime_->policies.empty()) {
    candidates.policies = policy::defaults_for(regime_->goal);
    if (has_parts) candidates.policies.push_back(&policy::tail_first());
  } else {
    for (const policy::Policy* known : policy::all()) {
      if (std::ranges::count(regime_->policies, known->name()) > 0)
        candidates.policies.push_back(known);
    }
  }
  // One step past the store's size, to tell what more disk would give.
  const auto capacity = static_cast<double>(space_->capacity());
  candidates.capacities = allocator::capacity_ladder(
      std::max(capacity * tuning::smallest_row, 2 * space_->extent_size()), capacity);
  candidates.capacities.push_back(2 * capacity);
  return candidates;
}

void Gauge::configure(const allocator::Candidates& candidates) {
  if (!table_ || table_->candidates() != candidates) {
    stop();
    table_.emplace(candidates, regime_->decays);
  }
  if (sampler_->is_running()) return;
  sampling_rate_ = std::clamp(tuning::sampled_bytes / static_cast<double>(space_->capacity()),
                              tuning::least_first_rate, 1.0);
  warming_epochs_ = tuning::most_warming_epochs;
  if (regime_->read_only) return;
  sampler_->reset(std::make_unique<allocator::Miniatures>(candidates, regime_->goal, sampling_rate_,
                                                          budget_, &space_->hazards()),
                  regime_->is_live);
}

void Gauge::stop() {
  table_.reset();
  sampler_->reset(nullptr);
}

void Gauge::inherit(Gauge& other) {
  table_ = std::exchange(other.table_, std::nullopt);
  sampling_rate_ = other.sampling_rate_;
  warming_epochs_ = other.warming_epochs_;
  sampler_->reset(other.sampler_->release(), regime_->is_live);
}

void Gauge::share_with(std::size_t gauges, std::size_t objects) {
  budget_ = objects;
  sampler_->divide_time(gauges);
  sampler_->with([&](allocator::Miniatures& miniatures) { miniatures.set_budget(objects); });
}

void Gauge::end_epoch(const RealEpoch& real, double capacity, std::span<const double> decays,
                      std::span<double> errors) {
  allocator::Evidence epoch{.epochs = 1, .requests = real.requests, .real_hits = real.hits};
  sampler_->with([&](allocator::Miniatures& miniatures) {
    allocator::Tally tally = miniatures.end_epoch();
    epoch.rows = std::move(tally.rows);
    epoch.sampled_misses = tally.real_misses;
    epoch.grain = tally.grain;
    sampling_rate_ = miniatures.rate();
  });
  if (epoch.rows.empty()) return;
  if (warming_epochs_ > 0) {
    const bool warm = real.requests > 0 && epoch.hits(epoch.present_row()) >=
                                               real.hits - tuning::warm_within * real.requests;
    warming_epochs_ = warm ? 0 : warming_epochs_ - 1;
    if (!warm && real.requests > 0) return;
  }
  for (std::size_t decay = 0; decay < errors.size(); ++decay)
    errors[decay] += table_->surprise(decay, epoch, capacity);
  table_->add(epoch, decays);
}

double Gauge::follow(const Standing& standing, double unit, const policy::Tuning& tuning) {
  double rent = 0;
  sampler_->with([&](allocator::Miniatures& miniatures) {
    rent = miniatures.follow(*standing.policy, standing.room, unit, tuning);
    miniatures.allow_skipping(space_->is_roomy());
  });
  return rent;
}

std::size_t Gauge::position_of(const policy::Policy* policy) const {
  if (!table_) return 0;
  const std::vector<const policy::Policy*>& policies = table_->candidates().policies;
  const auto found = std::ranges::find(policies, policy);
  return found == policies.end() ? 0 : found - policies.begin();
}

double Gauge::gain(std::size_t decay, const Standing& standing) const {
  if (!has_evidence()) return 0;
  return table_->curves(decay, 0)[position_of(standing.policy)].gain(standing.capacity);
}

std::optional<HitTable> Gauge::report(std::size_t decay, const Standing& standing) const {
  if (!table_) return std::nullopt;
  const allocator::Candidates& candidates = table_->candidates();
  const allocator::Evidence& evidence = table_->evidence(decay);
  const auto row_for = [&](std::size_t row, const policy::Policy* policy, double capacity) {
    return Candidate{std::string(policy->name()), static_cast<std::uint64_t>(capacity),
                     std::max(evidence.hits(row), 0.0), evidence.written(row)};
  };
  HitTable table{.directory = {},
                 .requests = evidence.mean(evidence.requests),
                 .real_hits = evidence.mean(evidence.real_hits),
                 .sampling_rate = sampling_rate_,
                 .gain = gain(decay, standing),
                 .present = row_for(candidates.present_row(), standing.policy, standing.room),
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

void Gauge::save(SavedShare& saved) const {
  saved.sampling_rate = sampling_rate_;
  if (!table_) return;
  saved.candidates = table_->candidates();
  for (std::size_t decay = 0; decay < regime_->decays; ++decay)
    saved.evidence.push_back(table_->evidence(decay));
}

void Gauge::restore(const SavedShare& saved, const SavedAllocation& allocation,
                    std::span<const double> decays, bool as_saved) {
  if (!table_ || saved.evidence.empty() || allocation.goal != regime_->goal) return;
  if (regime_->read_only && as_saved) {
    table_.emplace(saved.candidates, regime_->decays);
    sampling_rate_ = saved.sampling_rate;
  }
  if (saved.candidates != table_->candidates()) return;
  for (std::size_t decay = 0; decay < decays.size(); ++decay) {
    const auto nearest = std::ranges::min_element(
        allocation.decays, {}, [&](double kept) { return std::abs(kept - decays[decay]); });
    table_->restore(decay, saved.evidence[nearest - allocation.decays.begin()]);
  }
}

}  // namespace allot::store

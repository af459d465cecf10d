// A hit table and the miniatures that feed it. For the holder of the allocator's lock.
#pragma once

#include <allot/stats.h>

#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "allocator/hit_table.h"
#include "control/saved_state.h"
#include "objects/space.h"

namespace allot::store {

/// What all gauges of a store have in common.
struct Regime {
  Goal goal = Goal::hits;
  /// Empty for the goal's defaults.
  std::vector<std::string> policies;
  bool read_only = false;
  /// The store has threads of its own, so no run repeats exactly, and the time of day may steer it.
  bool is_live = false;
  /// How many values of K each table is kept under.
  std::size_t decays = 1;
};

/// What real directories did in one epoch, in the unit of the goal.
struct RealEpoch {
  double requests = 0;
  double hits = 0;
};

/// Where the real cache stands.
struct Standing {
  const policy::Policy* policy = nullptr;
  double capacity = 0;
  /// What it can fill at present, with any space that it borrows.
  double room = 0;
};

/// Capacity moves in multiples of this.
double capacity_unit(const Space& space);

class Gauge {
 public:
  /// It has no table until it is configured.
  Gauge(const Space& space, const Regime& regime, Sampler& sampler)
      : space_(&space), regime_(&regime), sampler_(&sampler) {}

  [[nodiscard]] allocator::Candidates candidates_for(const std::string& policy,
                                                     bool has_parts) const;
  /// New candidates start a new table. It also restarts miniatures that memory ran out for.
  void configure(const allocator::Candidates& candidates);
  void stop();
  /// Takes over its table and its miniatures, and leaves it stopped.
  void inherit(Gauge& other);
  [[nodiscard]] bool has_lost_its_sample() const { return table_ && !sampler_->is_running(); }
  [[nodiscard]] Sampler& sampler() const { return *sampler_; }
  /// It is one of so many, which divide the RAM and the time for sampling.
  void share_with(std::size_t gauges, std::size_t objects);

  /// Adds each decay's error in predicting the epoch to `errors`. While the miniatures are colder
  /// than the real cache, as after a restart, the epoch is left out.
  void end_epoch(const RealEpoch& real, double capacity, std::span<const double> decays,
                 std::span<double> errors);
  /// Keeps the present row in step. Returns what `learned` would charge, or 0.
  double follow(const Standing& standing, double unit, const policy::Tuning& tuning);

  /// Null unless it is configured.
  [[nodiscard]] const allocator::HitTable* table() const { return table_ ? &*table_ : nullptr; }
  [[nodiscard]] bool has_evidence() const { return table_ && !table_->empty(); }
  /// Among the candidates, or else 0.
  [[nodiscard]] std::size_t position_of(const policy::Policy* policy) const;
  [[nodiscard]] double gain(std::size_t decay, const Standing& standing) const;
  [[nodiscard]] std::optional<HitTable> report(std::size_t decay, const Standing& standing) const;

  void save(SavedShare& saved) const;
  /// `decays` are this store's. A reader shows the table as the writer kept it, if `as_saved`.
  void restore(const SavedShare& saved, const SavedAllocation& allocation,
               std::span<const double> decays, bool as_saved);

 private:
  const Space* space_;
  const Regime* regime_;
  Sampler* sampler_;
  std::optional<allocator::HitTable> table_;
  double sampling_rate_ = 1;
  std::size_t budget_ = 1024;
  int warming_epochs_ = 0;
};

}  // namespace allot::store

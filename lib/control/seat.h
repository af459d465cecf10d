// The allocator's side of one share: its miniatures and its hit table. For the holder of the
// allotment's lock.
#pragma once

#include <allot/stats.h>

#include <cstddef>
#include <optional>
#include <span>

#include "allocator/gain_rule.h"
#include "allocator/hit_table.h"
#include "control/saved_state.h"
#include "objects/space.h"

namespace allot::store {

/// What all seats of a store have in common.
struct Regime {
  Goal goal = Goal::hits;
  /// Empty for the goal's defaults.
  std::vector<std::string> policies;
  bool read_only = false;
  /// The store has threads of its own, so no run repeats exactly, and the time of day may steer it.
  bool is_live = false;
};

/// What the real directories of a share did in one epoch.
struct RealEpoch {
  double requests = 0;
  double hits = 0;
};

class Seat {
 public:
  /// It has no hit table until it is configured.
  Seat(const Space& space, const Regime& regime, Share& share, std::size_t decays)
      : space_(&space), regime_(&regime), share_(&share), decays_(decays) {}

  [[nodiscard]] Share& share() const { return *share_; }
  [[nodiscard]] std::string name() const {
    return share_->directory != nullptr ? share_->directory->name : "";
  }

  /// Follows the directory's settings and the store's size. New candidates start a new table.
  void configure();
  /// For the pool, which has no settings.
  void set_limits(double minimum, double maximum);
  [[nodiscard]] double minimum() const { return minimum_; }
  /// Makes up for what it has lost or left undone for lack of memory.
  void mend();
  /// How many objects its miniatures may follow.
  void set_budget(std::size_t objects);

  /// None while the miniatures are still colder than the real directory, as after a restart.
  std::optional<allocator::Evidence> end_epoch(const RealEpoch& real);
  /// Null if the operator has fixed both policy and capacity.
  allocator::HitTable* table() { return table_ ? &*table_ : nullptr; }
  [[nodiscard]] bool has_evidence() const { return table_ && !table_->empty(); }

  /// Without its pins, which the miniatures do not see. It has no curves yet.
  [[nodiscard]] allocator::Claim claim() const;
  [[nodiscard]] std::uint32_t extents() const {
    const ShareGuard lock(share_->mutex);
    return share_->extents;
  }
  /// What it can fill at present, with any space that it borrows.
  [[nodiscard]] double room() const;
  void set_capacity(double unpinned_capacity);
  void set_policy(std::size_t candidate);
  void follow_share(double seconds_per_tick);

  [[nodiscard]] double gain(std::size_t decay) const;
  [[nodiscard]] std::optional<HitTable> report(std::size_t decay) const;
  [[nodiscard]] SavedShare save() const;
  /// `decays` are this store's, and `saved_decays` those that the evidence was kept under.
  void restore(const SavedShare& saved, bool same_goal, std::span<const double> decays,
               std::span<const double> saved_decays);

 private:
  [[nodiscard]] allocator::Candidates candidates_for(const DirectorySettings& settings) const;
  [[nodiscard]] bool share_has_parts() const;
  allocator::Candidates apply_settings();
  void start_sampling();

  const Space* space_;
  const Regime* regime_;
  Share* share_;
  std::size_t decays_;
  DirectorySettings settings_;
  double minimum_ = 0;
  double maximum_ = unlimited;
  std::optional<allocator::HitTable> table_;
  double sampling_rate_ = 1;
  std::size_t budget_ = 1024;
  int warming_epochs_ = 0;
  bool is_configured_ = false;
  /// As the candidates were last chosen for.
  bool has_parts_ = false;
};

}  // namespace allot::store

// The allocator's side of one share: its hit table, the miniatures that feed that, and the capacity
// and policy that follow from it. For the holder of the allocator's lock.
#pragma once

#include <allot/stats.h>

#include <optional>
#include <span>

#include "allocator/decay.h"
#include "allocator/gain_rule.h"
#include "allocator/standings.h"
#include "control/saved_state.h"
#include "objects/space.h"

namespace allot::store {

/// What all shares of a store have in common.
struct ControlSettings {
  Goal goal = Goal::hits;
  /// What `auto` chooses from.
  std::vector<const policy::Policy*> policies;
  /// Whether `tail-first` joins them once someone reads by range.
  bool may_add_policies = true;
  allocator::DecayChoice decay;
  bool read_only = false;
  /// The store has threads of its own, so no run repeats exactly, and the time of day may steer it.
  bool is_live = false;
  /// As Wiring::frozen.
  bool is_frozen = false;
};

/// What real directories did in one epoch.
struct RealEpoch {
  /// These three are in the unit of the goal.
  double requests = 0;
  double hits = 0;
  double offered = 0;
  double offered_bytes = 0;
  double hit_bytes = 0;
  double ticks = 0;
};

/// What holds for the whole store, at the end of an epoch.
struct StoreEpoch {
  double ticks = 0;
  /// What was offered in it, in shares of the store.
  double laps = 0;
  double fair_share = 0;
  double seconds_per_tick = 0;
  policy::Tick turnover = 0;
  /// The mean of what `learned` charges, times the weights. 0 if it is nowhere in force.
  double going_rent = 0;
};

class ShareControl {
 public:
  /// It has no hit table until it is configured, nor if the operator fixes policy and capacity.
  ShareControl(const Space& space, const ControlSettings& common, Share& share)
      : space_(&space), common_(&common), share_(&share) {}

  [[nodiscard]] Share& share() const { return *share_; }
  [[nodiscard]] std::string name() const {
    return share_->directory != nullptr ? share_->directory->name : "";
  }

  /// Follows the directory's settings and the store's size. New candidates start a new table.
  void configure();
  /// Makes up for what it has lost or left undone for lack of memory.
  void mend();
  /// For a directory that has just left the pool: takes its part of the pool's sample.
  void take_sample_from(const ShareControl& pool);
  /// It is one of so many, which divide the RAM and the time for sampling.
  void divide_sampling(std::size_t shares);

  /// Adds each decay's error in predicting the epoch to `errors`. While the miniatures are colder
  /// than the real cache, as after a restart, the epoch is left out.
  void end_epoch(const StoreEpoch& store, std::span<double> errors);
  /// None without a choice or without evidence. `write_price` is in hits for each byte.
  [[nodiscard]] std::optional<allocator::Standings> standings(double write_price) const;
  /// `favourite` is an index into ControlSettings::policies.
  void choose_policy(const allocator::Standings& standings, std::size_t favourite);
  [[nodiscard]] double weight() const { return settings_.weight; }
  /// Keeps the present row and the price in step.
  void follow_share(const StoreEpoch& store);
  /// As in StoreEpoch, and how many extents it is charged for.
  [[nodiscard]] std::pair<double, double> rent_and_extents() const;

  /// These three are without its pins, which the miniatures do not see. The first has no curves.
  [[nodiscard]] allocator::Claim claim() const;
  [[nodiscard]] allocator::Claim claim_with_curves(double fair_share) const;
  void set_capacity(double unpinned_capacity);

  /// Under the K in force. Null until an epoch has counted.
  [[nodiscard]] const allocator::Evidence* evidence() const;
  [[nodiscard]] double gain() const;
  [[nodiscard]] std::optional<HitTable> report() const;

  [[nodiscard]] SavedShare save() const;
  void restore(const SavedShare& saved, const SavedAllocation& allocation);

  /// Its directories add to it before end_epoch().
  RealEpoch real;
  /// The allocator sets those of the pool, which has no settings.
  double minimum = 0;
  double maximum = unlimited;
  /// How often its guard has fallen back on LRU.
  std::uint64_t fallbacks = 0;

 private:
  allocator::Candidates apply_settings();
  [[nodiscard]] std::vector<const policy::Policy*> policies() const;
  [[nodiscard]] std::size_t position_of(const policy::Policy* policy) const;
  /// What it can fill at present, with any space that it borrows.
  [[nodiscard]] double room() const ALLOT_REQUIRES(share_lock);

  const Space* space_;
  const ControlSettings* common_;
  Share* share_;
  DirectorySettings settings_;
  bool is_configured_ = false;
  bool is_read_by_range_ = false;
  std::optional<allocator::HitTable> table_;
  double sampling_rate_ = 1;
  std::size_t sample_budget_ = 1024;
  int warming_epochs_ = 0;
  /// What it has been offered beyond what its hits have returned, up to a fair share.
  double unproven_bytes_ = 0;
  /// In an epoch, in the unit of the goal.
  double lately_offered_ = 0;
  /// Its part of the store's ticks, over a few epochs and over many.
  double recent_part_ = 0;
  double usual_part_ = 0;
};

}  // namespace allot::store

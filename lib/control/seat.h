// The allocator's side of one share. For the holder of the allocator's lock.
#pragma once

#include <cstddef>
#include <span>

#include "allocator/gain_rule.h"
#include "control/gauge.h"

namespace allot::store {

class Seat {
 public:
  /// It has no hit table until it is configured, nor if the operator fixes policy and capacity.
  Seat(const Space& space, const Regime& regime, Share& share)
      : gauge(space, regime, share.sampler), space_(&space), share_(&share) {}

  [[nodiscard]] Share& share() const { return *share_; }
  [[nodiscard]] std::string name() const {
    return share_->directory != nullptr ? share_->directory->name : "";
  }

  /// Follows the directory's settings and the store's size.
  void configure();
  /// For the pool, which has no settings.
  void set_limits(double minimum, double maximum);
  [[nodiscard]] double minimum() const { return minimum_; }
  /// Makes up for what it has lost or left undone for lack of memory.
  void mend();

  /// These two are without its pins, which the miniatures do not see. The claim has no curves yet.
  [[nodiscard]] Standing standing() const;
  [[nodiscard]] allocator::Claim claim() const;
  [[nodiscard]] std::uint32_t extents() const {
    const ShareGuard lock(share_->mutex);
    return share_->extents;
  }
  void set_capacity(double unpinned_capacity);
  void set_policy(std::size_t candidate);
  void follow_share(double seconds_per_tick);

  [[nodiscard]] SavedShare save() const;
  /// `decays` are this store's.
  void restore(const SavedShare& saved, const SavedAllocation& allocation,
               std::span<const double> decays);

  Gauge gauge;

 private:
  [[nodiscard]] bool share_has_parts() const;
  allocator::Candidates apply_settings();

  const Space* space_;
  Share* share_;
  DirectorySettings settings_;
  double minimum_ = 0;
  double maximum_ = unlimited;
  bool is_configured_ = false;
  /// As the candidates were last chosen for.
  bool has_parts_ = false;
};

}  // namespace allot::store

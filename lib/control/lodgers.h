// The pooled directories that hold most. Each has a hit table and a capacity of its own, but no
// extents: the pool's policy is told to favour those that are under their capacity. For the holder
// of the allocator's lock.
#pragma once

#include <span>
#include <vector>

#include "control/controlled_directory.h"
#include "control/gauge.h"

namespace allot::store {

struct Lodger {
  ControlledDirectory* directory = nullptr;
  Gauge gauge;
  /// Both without its pins.
  double capacity = 0;
  double held = 0;

  [[nodiscard]] Standing standing(const policy::Policy* pools) const {
    return {pools, capacity, held};
  }
};

class Lodgers {
 public:
  Lodgers(const Space& space, const Regime& regime, ShareTable& shares)
      : space_(space), regime_(regime), shares_(shares) {}

  std::span<Lodger> all() { return lodgers_; }
  /// Null if it is not one.
  Lodger* find(const ControlledDirectory& directory);

  /// Null if there is no room. `candidates` are the pool's.
  Lodger* add(ControlledDirectory& directory, const allocator::Candidates& candidates);
  void remove(ControlledDirectory& directory);
  /// Looks at what each holds.
  void weigh();
  /// Takes in those that now hold most. A directory that is alone in the pool has the pool's table.
  void update(const ControlledDirectories& directories, const allocator::Candidates& candidates);
  /// Once the capacities are decided.
  void follow(const policy::Policy& pools, double seconds_per_tick);

 private:
  const Space& space_;
  const Regime& regime_;
  ShareTable& shares_;
  std::vector<Lodger> lodgers_;
};

}  // namespace allot::store

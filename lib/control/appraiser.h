// A directory's policy as it is at one moment, applied to what a caller knows of an object.
#pragma once

#include <allot/object.h>

#include "objects/space.h"

namespace allot::store {

class Appraiser {
 public:
  /// `now` is in seconds. It must not outlive the engine.
  Appraiser(const Locked& locked, const Space& space, double now) ALLOT_REQUIRES(share_lock);

  [[nodiscard]] double worth(const Prospect& prospect) const;

 private:
  [[nodiscard]] double seconds_since(Time time) const;

  const policy::Policy* policy_;
  policy::Tuning tuning_;
  const policy::Hazards* hazards_;
  Goal goal_;
  std::uint32_t directory_;
  double now_;
};

}  // namespace allot::store

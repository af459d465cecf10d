// A directory is under the lock of whichever share it is in at the time, which no compiler can
// follow. So for Clang's checks all shares' locks go by the one name `share_lock`.
#pragma once

#include "util/mutex.h"
#include "util/spinning_mutex.h"

namespace allot::store {

struct ALLOT_LOCKING(capability("mutex")) AnyShareLock {};
inline constexpr AnyShareLock share_lock;

class ALLOT_LOCKING(scoped_lockable) ShareGuard {
 public:
  explicit ShareGuard(util::SpinningMutex& of_a_share) ALLOT_ACQUIRES(share_lock)
      : held_(of_a_share) {}
  ~ShareGuard() ALLOT_RELEASES() {}

 private:
  std::lock_guard<util::SpinningMutex> held_;
};

}  // namespace allot::store

#include "edge/fleet/common/routine.h"

#include <utility>

namespace allot::edge::fleet {

void Routine::start(Step step) {
  thread_ = std::thread([this, step = std::move(step)] {
    for (;;) {
      const auto rest = step();
      std::unique_lock lock(mutex_);
      signal_.wait_for(lock, rest, [&] { return woken_ || stopped_; });
      if (stopped_) return;
      woken_ = false;
    }
  });
}

void Routine::wake() {
  const std::lock_guard lock(mutex_);
  woken_ = true;
  signal_.notify_one();
}

void Routine::stop() {
  {
    const std::lock_guard lock(mutex_);
    stopped_ = true;
  }
  signal_.notify_one();
  if (thread_.joinable()) thread_.join();
}

}  // namespace allot::edge::fleet

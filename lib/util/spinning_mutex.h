// A mutex for sections that are shorter than it takes to put a thread to sleep and wake it. It is
// four bytes, so it shares a cache line with what it guards.
#pragma once

#include <atomic>
#include <cstdint>

#include "util/mutex.h"

namespace allot::util {

class ALLOT_LOCKING(capability("mutex")) SpinningMutex {
 public:
  void lock() {
    if (!try_lock()) lock_contended();
  }
  bool try_lock() {
    State expected = State::free;
    return state_.compare_exchange_strong(expected, State::held, std::memory_order_acquire);
  }
  void unlock() {
    if (state_.exchange(State::free, std::memory_order_release) == State::awaited) wake_one();
  }

 private:
  enum class State : std::uint32_t { free, held, awaited };

  void lock_contended();
  void wake_one();

  std::atomic<State> state_{State::free};
};

}  // namespace allot::util

#include "util/spinning_mutex.h"

#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>

namespace allot::util {
namespace {

// Some tens of microseconds in all.
constexpr int most_looks = 128;
constexpr int pauses_between_looks = 16;

void pause_briefly() {
#if defined(__x86_64__)
  __builtin_ia32_pause();
#elif defined(__aarch64__)
  asm volatile("isb");
#endif
}

}  // namespace

void SpinningMutex::lock_contended() {
  for (int look = 1; look <= most_looks; ++look) {
    for (int i = 0; i < std::min(look, pauses_between_looks); ++i) pause_briefly();
    if (state_.load(std::memory_order_relaxed) == State::free && try_lock()) return;
  }
  // Whoever has slept cannot know that no other sleeps, so it takes the lock as awaited.
  while (state_.exchange(State::awaited, std::memory_order_acquire) != State::free)
    ::syscall(SYS_futex, &state_, FUTEX_WAIT_PRIVATE, State::awaited, nullptr);
}

void SpinningMutex::wake_one() { ::syscall(SYS_futex, &state_, FUTEX_WAKE_PRIVATE, 1); }

}  // namespace allot::util

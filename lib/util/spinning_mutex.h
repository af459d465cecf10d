// A mutex for sections that are shorter than it takes to put a thread to sleep and wake it.
#pragma once

#include <mutex>

namespace allot::util {

class SpinningMutex {
 public:
  void lock() {
    for (int pauses = 1; pauses <= most_pauses; pauses *= 2) {
      if (mutex_.try_lock()) return;
      for (int i = 0; i < pauses; ++i) pause();
    }
    mutex_.lock();
  }
  bool try_lock() { return mutex_.try_lock(); }
  void unlock() { mutex_.unlock(); }

 private:
  // Some tens of microseconds in all.
  static constexpr int most_pauses = 1024;

  static void pause() {
#if defined(__x86_64__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    asm volatile("isb");
#endif
  }

  std::mutex mutex_;
};

}  // namespace allot::util

// Locks that Clang can check: it refuses code that touches a GUARDED_BY field without its lock.
#pragma once

#include <chrono>
#include <condition_variable>
#include <mutex>
#include <shared_mutex>

#ifdef __clang__
#define ALLOT_LOCKING(attribute) __attribute__((attribute))
#else
#define ALLOT_LOCKING(attribute)
#endif
#define ALLOT_GUARDED_BY(lock) ALLOT_LOCKING(guarded_by(lock))
#define ALLOT_REQUIRES(...) ALLOT_LOCKING(requires_capability(__VA_ARGS__))
#define ALLOT_EXCLUDES(...) ALLOT_LOCKING(locks_excluded(__VA_ARGS__))
#define ALLOT_ACQUIRES(...) ALLOT_LOCKING(acquire_capability(__VA_ARGS__))
#define ALLOT_RELEASES() ALLOT_LOCKING(release_capability())
#define ALLOT_UNCHECKED ALLOT_LOCKING(no_thread_safety_analysis)

namespace allot::util {

class ALLOT_LOCKING(capability("mutex")) Mutex {
 public:
  void lock() ALLOT_ACQUIRES() { mutex_.lock(); }
  void unlock() ALLOT_RELEASES() { mutex_.unlock(); }

  void wait(std::condition_variable& condition) ALLOT_REQUIRES(this) {
    std::unique_lock held(mutex_, std::adopt_lock);
    condition.wait(held);
    held.release();
  }
  void wait_for(std::condition_variable& condition, std::chrono::milliseconds time)
      ALLOT_REQUIRES(this) {
    std::unique_lock held(mutex_, std::adopt_lock);
    condition.wait_for(held, time);
    held.release();
  }

 private:
  std::mutex mutex_;
};

class ALLOT_LOCKING(capability("mutex")) SharedMutex : public std::shared_mutex {};

template <typename Lockable>
class ALLOT_LOCKING(scoped_lockable) Guard {
 public:
  explicit Guard(Lockable& mutex) ALLOT_ACQUIRES(mutex) : held_(mutex) {}
  ~Guard() ALLOT_RELEASES() {}

  void unlock() ALLOT_RELEASES() { held_.unlock(); }
  void lock() ALLOT_ACQUIRES() { held_.lock(); }

 private:
  std::unique_lock<Lockable> held_;
};

class ALLOT_LOCKING(scoped_lockable) ReadGuard {
 public:
  explicit ReadGuard(SharedMutex& mutex) ALLOT_LOCKING(acquire_shared_capability(mutex))
      : held_(mutex) {}
  ~ReadGuard() ALLOT_RELEASES() {}

 private:
  std::shared_lock<std::shared_mutex> held_;
};

}  // namespace allot::util

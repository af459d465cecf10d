// Tells whether some work is taking more than its share of the time.
#pragma once

#include <algorithm>
#include <chrono>
#include <ctime>

namespace allot::util {

/// The CPU time that this thread has used.
inline std::chrono::nanoseconds thread_time() {
  timespec time{};
  ::clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec);
}

/// A token bucket of time. Not thread-safe.
class TimeShare {
 public:
  using Instant = std::chrono::steady_clock::time_point;
  using Seconds = std::chrono::duration<double>;

  /// The work may take `share` of the time, and `burst` more at once.
  TimeShare(double share, Seconds burst) : share_(share), burst_(burst), credit_(burst) {}

  /// False if that was too much. The next such answer comes after another tenth of a burst,
  /// which leaves a remedy time to work.
  bool spend(Instant start, Instant end) {
    credit_ = std::min(credit_ + share_ * Seconds(end - last_), burst_) - Seconds(end - start);
    last_ = end;
    if (credit_ >= Seconds(0)) return true;
    credit_ = burst_ / 10;
    return false;
  }

  /// Time on top of its share.
  void grant(Seconds time) { credit_ += time; }
  void set_share(double share) { share_ = share; }
  [[nodiscard]] bool has_time_to_spare() const { return credit_ > burst_ / 2; }

 private:
  double share_;
  Seconds burst_;
  Seconds credit_;
  Instant last_{};
};

}  // namespace allot::util

// A thread that runs one job when it is woken, and at least once per period.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>

namespace allot::util {

class Worker {
 public:
  Worker() = default;
  Worker(const Worker&) = delete;
  Worker& operator=(const Worker&) = delete;
  ~Worker() { stop(); }

  /// `job` must not throw.
  void start(std::chrono::milliseconds period, std::function<void()> job);
  /// Cheap if it is already due, and harmless if it was never started.
  void wake();
  /// Waits for the job in progress.
  void stop();

 private:
  std::mutex mutex_;
  std::condition_variable changed_;
  std::atomic<bool> due_{false};
  bool stopping_ = false;
  std::thread thread_;
};

}  // namespace allot::util

#pragma once

#include <chrono>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <stop_token>
#include <thread>
#include <utility>

#include "edge/log.h"

namespace allot::edge {

/// A thread that runs a job at once, and again after each delay that the job returns. Declare it
/// after the members that the job uses. A job that throws is run again a second later.
class Periodic {
 public:
  using Delay = std::chrono::milliseconds;
  using Job = std::function<Delay(const std::stop_token&)>;

  /// After a job that computes, the thread rests for at least as long as the job took, so that no
  /// stream of wake() calls can keep a core busy. One that mostly waits for others needs no rest.
  enum class Work { computes, waits };

  Periodic() = default;
  Periodic(Log& log, Job job) { start(log, std::move(job), Work::computes); }

  void start(Log& log, Job job, Work work) {
    thread_ = std::jthread([this, &log, work, repeated = std::move(job)](
                               const std::stop_token& stop) { run(log, repeated, work, stop); });
  }

  /// Cuts the present or the next delay short.
  void wake() {
    const std::lock_guard lock(mutex_);
    woken_ = true;
    changed_.notify_one();
  }

  /// Waits for the job under way.
  void stop() { thread_ = {}; }

 private:
  void run(Log& log, const Job& job, Work work, const std::stop_token& stop) {
    while (!stop.stop_requested()) {
      const auto began = std::chrono::steady_clock::now();
      Delay delay = std::chrono::seconds(1);
      log.guard("a background job", [&] { delay = job(stop); });
      const auto ended = std::chrono::steady_clock::now();
      std::unique_lock lock(mutex_);
      if (work == Work::computes)
        changed_.wait_until(lock, stop, ended + (ended - began), [] { return false; });
      changed_.wait_until(lock, stop, ended + delay, [this] { return woken_; });
      woken_ = false;
    }
  }

  std::mutex mutex_;
  std::condition_variable_any changed_;
  bool woken_ = false;
  std::jthread thread_;
};

}  // namespace allot::edge

#pragma once

#include <chrono>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <stop_token>
#include <thread>
#include <utility>

namespace allot::edge {

/// A thread that runs a job at once, and again after each delay that the job returns. Declare it
/// after the members that the job uses.
class Periodic {
 public:
  using Delay = std::chrono::milliseconds;
  using Job = std::function<Delay(const std::stop_token&)>;

  explicit Periodic(Job job)
      : job_(std::move(job)), thread_([this](const std::stop_token& stop) { run(stop); }) {}

  /// Cuts the delay short. The thread still rests for as long as the job last took, so that no
  /// stream of calls can keep a core busy.
  void wake() {
    const std::lock_guard lock(mutex_);
    woken_ = true;
    changed_.notify_one();
  }

 private:
  void run(const std::stop_token& stop) {
    while (!stop.stop_requested()) {
      const auto began = std::chrono::steady_clock::now();
      const Delay delay = job_(stop);
      const auto ended = std::chrono::steady_clock::now();
      std::unique_lock lock(mutex_);
      changed_.wait_until(lock, stop, ended + (ended - began), [] { return false; });
      changed_.wait_until(lock, stop, ended + delay, [this] { return woken_; });
      woken_ = false;
    }
  }

  const Job job_;
  std::mutex mutex_;
  std::condition_variable_any changed_;
  bool woken_ = false;
  std::jthread thread_;
};

}  // namespace allot::edge

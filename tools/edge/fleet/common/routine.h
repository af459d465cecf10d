#pragma once

#include <chrono>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>

namespace allot::edge::fleet {

/// A thread that repeats a step, and rests for as long as the step returns.
class Routine {
 public:
  using Step = std::function<std::chrono::milliseconds()>;

  Routine() = default;
  Routine(const Routine&) = delete;
  Routine& operator=(const Routine&) = delete;
  ~Routine() { stop(); }

  void start(Step step);
  /// Cuts the present or the next rest short.
  void wake();
  /// Waits for the step under way.
  void stop();

 private:
  std::mutex mutex_;
  std::condition_variable signal_;
  bool woken_ = false;
  bool stopped_ = false;
  std::thread thread_;
};

}  // namespace allot::edge::fleet

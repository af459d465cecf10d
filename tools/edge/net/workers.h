// Threads for work that blocks.
#pragma once

#include <condition_variable>
#include <cstddef>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

#include "edge/net/loop.h"
#include "edge/net/task.h"

namespace allot::edge {

/// Starts threads as they are needed, up to a limit; further jobs wait their turn.
class Workers {
 public:
  Workers() = default;
  ~Workers() { join(); }

  /// Runs the job on a worker, then resumes on the loop, and throws there what the job threw.
  Task<> run(Loop& loop, const std::function<void()>& job);
  /// Nobody waits for the job, which must not throw.
  void submit(std::function<void()> job);
  /// Finishes the jobs. No more may come.
  void join();

 private:
  void work();

  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<std::function<void()>> jobs_;
  std::vector<std::thread> threads_;
  std::size_t idle_ = 0;
  bool joining_ = false;
};

}  // namespace allot::edge

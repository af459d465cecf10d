// Does one kind of work, one piece at a time, so that its state needs no lock. Once started it has
// a thread of its own. Before that, and after stop(), whoever asks for work does it.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <functional>
#include <optional>
#include <thread>
#include <type_traits>

#include "util/mutex.h"

namespace allot::util {

class Agent {
 public:
  /// `step` does a piece of whatever is due, and returns whether to go on. It must not throw.
  explicit Agent(std::function<bool()> step) : step_(std::move(step)) {}
  Agent(Agent&&) = delete;
  ~Agent() { stop(); }

  /// Neither may run beside another call. It takes a step at least once per period.
  void start(std::chrono::milliseconds period);
  void stop();
  [[nodiscard]] bool has_thread() const { return has_thread_; }
  /// Whether the caller is on some agent's own thread, and so not on one of the host's.
  [[nodiscard]] static bool owns_this_thread();

  /// Has it take steps until it is done. With a thread, this does not wait.
  void wake();

  /// Has it run `work` before its next step, first come first served, and waits for the result.
  template <typename Work>
  auto run(Work work) {
    if constexpr (std::is_void_v<decltype(work())>) {
      Job job{std::ref(work)};
      wait_for(job);
    } else {
      std::optional<decltype(work())> result;
      run([&] { result.emplace(work()); });
      return std::move(*result);
    }
  }

 private:
  struct Job {
    /// Of a reference, so that it allocates nothing.
    std::function<void()> work;
    std::exception_ptr thrown{};
    bool done = false;
    std::condition_variable finished{};
    Job* next = nullptr;
  };

  static void perform(Job& job);
  void wait_for(Job& job);
  void serve(std::chrono::milliseconds period);

  const std::function<bool()> step_;
  bool has_thread_ = false;
  std::thread thread_;
  /// The thread that is doing its work, whose own calls need not wait.
  std::atomic<std::thread::id> worker_{};
  std::atomic<bool> due_{false};

  Mutex mutex_;
  std::condition_variable changed_;
  Job* first_job_ ALLOT_GUARDED_BY(mutex_) = nullptr;
  Job** end_of_jobs_ ALLOT_GUARDED_BY(mutex_) = &first_job_;
  bool stopping_ ALLOT_GUARDED_BY(mutex_) = false;
};

}  // namespace allot::util

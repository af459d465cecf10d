// An event loop, and the things that a coroutine on it can wait for.
#pragma once

#include <array>
#include <atomic>
#include <chrono>
#include <coroutine>
#include <cstddef>
#include <functional>
#include <memory>
#include <span>

#include "edge/log.h"
#include "io/descriptor.h"

namespace allot::edge {

using Deadline = std::chrono::steady_clock::time_point;

inline Deadline after(std::chrono::milliseconds wait) {
  return std::chrono::steady_clock::now() + wait;
}

/// Only post() and stop() may be called from another thread.
class Loop {
 public:
  explicit Loop(Log& log);
  ~Loop();

  [[nodiscard]] Log& log() const { return log_; }

  /// Until stop(). An exception in a callback is logged, and ends nothing else.
  void run();
  /// Aborts the waits, and lets run() return when what they wake has ended.
  void stop();
  void post(std::function<void()> work);
  /// Ends every wait on a Pollable, now and from now on.
  void abort_waits();

 private:
  friend class Pollable;
  friend class Wakeup;
  struct State;
  Log& log_;
  std::unique_ptr<State> state_;
};

enum class Io { ok, closed, timed_out, failed };

/// A non-blocking descriptor that a loop watches. One coroutine at a time waits on it.
class Pollable {
 public:
  struct Event {
    Io io = Io::ok;
    std::size_t bytes = 0;
  };

  struct [[nodiscard]] Wait {
    enum class For { bytes, readable, writable };

    Pollable& pollable;
    For what;
    std::span<char> buffer;
    Deadline deadline;
    Event event{};
    bool under_way = false;

    /// Cancels it, if its coroutine is destroyed meanwhile.
    ~Wait() {
      if (under_way) pollable.abandon_wait();
    }

    static bool await_ready() { return false; }
    bool await_suspend(std::coroutine_handle<> waiter);
    [[nodiscard]] Event await_resume() const { return event; }
  };

  Pollable(Loop& loop, io::Descriptor fd);
  ~Pollable();

  [[nodiscard]] int fd() const { return fd_.get(); }

  /// Deadlines are kept to a tenth of a second.
  Wait read(std::span<char> buffer, Deadline by) { return {*this, Wait::For::bytes, buffer, by}; }
  Wait readable(Deadline by = Deadline::max()) { return {*this, Wait::For::readable, {}, by}; }
  Wait writable(Deadline by) { return {*this, Wait::For::writable, {}, by}; }
  /// Ends the present wait as timed out.
  void cancel();

 private:
  friend class Loop;
  struct State;
  void abandon_wait();

  io::Descriptor fd_;
  /// Shared with the callback of a wait, which may run after the Pollable is gone.
  std::shared_ptr<State> state_;
};

/// Lets any thread wake a coroutine. A call that finds nobody waiting is kept for the next wait.
class Wakeup : public std::enable_shared_from_this<Wakeup> {
 public:
  struct [[nodiscard]] Wait {
    Wakeup& wakeup;

    [[nodiscard]] bool await_ready() const { return wakeup.notified_; }
    void await_suspend(std::coroutine_handle<> waiter) { wakeup.waiter_ = waiter; }
    void await_resume() { wakeup.notified_ = false; }
  };

  explicit Wakeup(Loop& loop) : loop_(loop) {}

  Wait wait() { return {*this}; }
  /// It needs no memory, so that no lack of it can leave a coroutine waiting.
  void notify() noexcept;
  /// Only from its own loop. Kept to a tenth of a second.
  void notify_at(Deadline deadline);

 private:
  struct Handler;

  Loop& loop_;
  /// Holds the one Handler that is on its way while `posted_` is set.
  alignas(std::max_align_t) std::array<std::byte, 128> room_;
  std::atomic<bool> posted_ = false;
  std::coroutine_handle<> waiter_;
  bool notified_ = false;
};

}  // namespace allot::edge

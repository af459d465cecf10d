// An event loop, and the things that a coroutine on it can wait for.
#pragma once

#include <chrono>
#include <coroutine>
#include <cstddef>
#include <functional>
#include <memory>
#include <span>

namespace allot::edge {

using Deadline = std::chrono::steady_clock::time_point;

inline Deadline after(std::chrono::milliseconds wait) {
  return std::chrono::steady_clock::now() + wait;
}

/// Only post() and stop() may be called from another thread.
class Loop {
 public:
  Loop();
  ~Loop();

  /// Until stop().
  void run();
  /// Aborts the waits, and lets run() return when what they wake has ended.
  void stop();
  void post(std::function<void()> work);
  /// Ends every wait on a Descriptor, now and from now on.
  void abort_waits();

 private:
  friend class Descriptor;
  friend class Wakeup;
  struct State;
  std::unique_ptr<State> state_;
};

enum class Io { ok, closed, timed_out, failed };

/// Owns a non-blocking file descriptor, on which one coroutine at a time waits.
class Descriptor {
 public:
  struct Event {
    Io io = Io::ok;
    std::size_t bytes = 0;
  };

  struct [[nodiscard]] Wait {
    enum class For { bytes, readable, writable };

    Descriptor& descriptor;
    For what;
    std::span<char> buffer;
    Deadline deadline;
    Event event{};

    static bool await_ready() { return false; }
    bool await_suspend(std::coroutine_handle<> waiter);
    [[nodiscard]] Event await_resume() const { return event; }
  };

  Descriptor(Loop& loop, int fd);
  ~Descriptor();

  [[nodiscard]] int fd() const { return fd_; }

  /// Deadlines are kept to a tenth of a second.
  Wait read(std::span<char> buffer, Deadline by) { return {*this, Wait::For::bytes, buffer, by}; }
  Wait readable(Deadline by = Deadline::max()) { return {*this, Wait::For::readable, {}, by}; }
  Wait writable(Deadline by) { return {*this, Wait::For::writable, {}, by}; }
  /// Ends the present wait as timed out.
  void cancel();

 private:
  friend class Loop;
  struct State;
  int fd_;
  std::unique_ptr<State> state_;
};

/// Lets any thread wake a coroutine. A notice that finds nobody waiting is kept for the next wait.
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
  void notify();
  /// Only from its own loop. Kept to a tenth of a second.
  void notify_at(Deadline deadline);

 private:
  Loop& loop_;
  std::coroutine_handle<> waiter_;
  bool notified_ = false;
};

}  // namespace allot::edge

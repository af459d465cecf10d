// The result of a coroutine.
//
// g++ 12 miscompiles some forms of co_await. Keep to `auto x = co_await f(named, arguments);`:
// none inside a condition, and no lambda or braced temporary among the arguments.
#pragma once

#include <coroutine>
#include <exception>
#include <optional>
#include <utility>

#include "edge/log.h"

namespace allot::edge {

template <typename T>
struct TaskValue {
  std::optional<T> value;

  void return_value(T result) { value.emplace(std::move(result)); }
  T take() { return std::move(*value); }
};

template <>
struct TaskValue<void> {
  void return_void() {}
  void take() {}
};

/// Runs at once, up to its first wait, and stays on its thread. A caller that awaits it may pass
/// references to its own locals; one that detaches it must hand over what it needs by value.
///
/// An exception goes to the caller that awaits it. Destroying a task that waits for a Pollable
/// cancels it; at any other wait, it must be awaited or detached.
template <typename T = void>
class [[nodiscard]] Task {
 public:
  struct promise_type;
  using Handle = std::coroutine_handle<promise_type>;

  struct Finish {
    bool detached;

    [[nodiscard]] bool await_ready() const noexcept { return detached; }
    std::coroutine_handle<> await_suspend(Handle self) noexcept { return self.promise().waiter; }
    void await_resume() noexcept {}
  };

  struct promise_type : TaskValue<T> {
    std::coroutine_handle<> waiter = std::noop_coroutine();
    std::exception_ptr failure;
    /// Set once it is detached.
    Log* log = nullptr;

    Task get_return_object() { return Task(Handle::from_promise(*this)); }
    std::suspend_never initial_suspend() noexcept { return {}; }
    Finish final_suspend() noexcept { return {log != nullptr}; }
    void unhandled_exception() noexcept {
      failure = std::current_exception();
      if (log != nullptr) log->write_exception("a task");
    }
  };

  Task(Task&& other) noexcept : handle_(std::exchange(other.handle_, {})) {}
  Task& operator=(Task&&) = delete;
  ~Task() {
    if (handle_) handle_.destroy();
  }

  /// Lets it run to its end, with nobody waiting. An exception is only logged.
  void detach(Log& log) && noexcept {
    if (handle_.done()) {
      log.guard("a task", [this] { await_resume(); });
    } else {
      std::exchange(handle_, {}).promise().log = &log;
    }
  }

  [[nodiscard]] bool await_ready() const { return handle_.done(); }
  void await_suspend(std::coroutine_handle<> waiter) { handle_.promise().waiter = waiter; }
  T await_resume() {
    if (handle_.promise().failure) std::rethrow_exception(handle_.promise().failure);
    return handle_.promise().take();
  }

 private:
  explicit Task(Handle handle) : handle_(handle) {}

  Handle handle_;
};

}  // namespace allot::edge

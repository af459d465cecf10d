#include "edge/net/loop.h"

#include <boost/asio/io_context.hpp>
#include <boost/asio/posix/basic_stream_descriptor.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/intrusive/list.hpp>
#include <map>
#include <utility>

namespace allot::edge {

namespace asio = boost::asio;
namespace intrusive = boost::intrusive;
using LoopExecutor = asio::io_context::executor_type;
using boost::system::error_code;

struct Pollable::State : intrusive::list_base_hook<intrusive::link_mode<intrusive::auto_unlink>> {
  State(const LoopExecutor& executor, const bool& loop_aborted)
      : stream(executor), aborted(loop_aborted) {}

  void cancel() {
    error_code ignored;
    stream.cancel(ignored);
  }

  asio::posix::basic_stream_descriptor<LoopExecutor> stream;
  const bool& aborted;
  Deadline deadline = Deadline::max();
  std::uint64_t abandoned_waits = 0;
};

struct Loop::State {
  // One sweep serves all deadlines: a timer for each wait would cost more than a cache hit does.
  void sweep() {
    const Deadline now = std::chrono::steady_clock::now();
    for (Pollable::State& pollable : pollables) {
      if (aborted || pollable.deadline < now) pollable.cancel();
    }
    while (!alarms.empty() && alarms.begin()->first < now) {
      if (const auto wakeup = alarms.begin()->second.lock()) wakeup->notify();
      alarms.erase(alarms.begin());
    }
    if (stopping) return;
    ticker.expires_after(std::chrono::milliseconds(100));
    ticker.async_wait([this](error_code error) {
      if (!error) sweep();
    });
  }

  intrusive::list<Pollable::State, intrusive::constant_time_size<false>> pollables;
  std::multimap<Deadline, std::weak_ptr<Wakeup>> alarms;
  asio::io_context context{1};
  asio::basic_waitable_timer<Deadline::clock, asio::wait_traits<Deadline::clock>, LoopExecutor>
      ticker{context.get_executor()};
  bool aborted = false;
  bool stopping = false;
};

Loop::Loop(Log& log) : log_(log), state_(std::make_unique<State>()) {}
Loop::~Loop() = default;

void Loop::run() {
  const auto run_on = [this] {
    state_->sweep();
    state_->context.run();
  };
  for (bool ended = false; !ended;) ended = log_.guard("an event loop's callback", run_on);
}

void Loop::stop() {
  post([this] {
    state_->stopping = true;
    state_->ticker.cancel();
    abort_waits();
  });
}

void Loop::post(std::function<void()> work) { asio::post(state_->context, std::move(work)); }

void Loop::abort_waits() {
  state_->aborted = true;
  state_->sweep();
}

Pollable::Pollable(Loop& loop, io::Descriptor fd)
    : fd_(std::move(fd)),
      state_(std::make_shared<State>(loop.state_->context.get_executor(), loop.state_->aborted)) {
  error_code error;  // Each wait then fails.
  state_->stream.assign(fd_.get(), error);
  loop.state_->pollables.push_back(*state_);
}

Pollable::~Pollable() {
  state_->unlink();
  if (state_->stream.is_open()) state_->stream.release();
}

void Pollable::abandon_wait() {
  ++state_->abandoned_waits;
  state_->deadline = Deadline::max();
  state_->cancel();
}

void Pollable::cancel() { state_->cancel(); }

bool Pollable::Wait::await_suspend(std::coroutine_handle<> waiter) {
  State& state = *pollable.state_;
  if (state.aborted) {
    event.io = Io::failed;
    return false;
  }
  auto done = [this, waiter, shared = pollable.state_, abandoned = state.abandoned_waits](
                  error_code error, std::size_t bytes = 0) {
    if (shared->abandoned_waits != abandoned) return;
    shared->deadline = Deadline::max();
    under_way = false;
    event.bytes = bytes;
    if (error == asio::error::eof) {
      event.io = Io::closed;
    } else if (error) {
      event.io = error == asio::error::operation_aborted ? Io::timed_out : Io::failed;
    }
    waiter.resume();
  };
  if (what == For::bytes) {
    state.stream.async_read_some(asio::buffer(buffer.data(), buffer.size()), std::move(done));
  } else {
    using Base = asio::posix::descriptor_base;
    state.stream.async_wait(what == For::readable ? Base::wait_read : Base::wait_write,
                            std::move(done));
  }
  state.deadline = deadline;
  under_way = true;
  return true;
}

void Wakeup::notify_at(Deadline deadline) {
  loop_.state_->alarms.emplace(deadline, weak_from_this());
}

/// A handler that Asio keeps in the Wakeup's own room, and moves out of it before the call.
struct Wakeup::Handler {
  template <typename T>
  struct Allocator {
    using value_type = T;

    explicit Allocator(void* place) : room(place) {}
    template <typename Other>
    Allocator(const Allocator<Other>& other) : room(other.room) {}

    T* allocate(std::size_t /*one*/) {
      static_assert(sizeof(T) <= sizeof(room_));
      return static_cast<T*>(room);
    }
    void deallocate(T* /*place*/, std::size_t /*one*/) {}
    bool operator==(const Allocator&) const = default;

    void* room;
  };
  using allocator_type = Allocator<void>;

  [[nodiscard]] allocator_type get_allocator() const { return allocator_type(room); }

  void operator()() const {
    // An exchange, to see what was written before each notice that this one stands for.
    wakeup->posted_.exchange(false);
    wakeup->notified_ = true;
    if (wakeup->waiter_) std::exchange(wakeup->waiter_, {}).resume();
  }

  std::shared_ptr<Wakeup> wakeup;
  void* room;
};

void Wakeup::notify() noexcept {
  if (posted_.exchange(true)) return;
  asio::post(loop_.state_->context, Handler{shared_from_this(), room_.data()});
}

}  // namespace allot::edge

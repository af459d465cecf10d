#include "edge/net/loop.h"

#include <unistd.h>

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

struct Descriptor::State : intrusive::list_base_hook<intrusive::link_mode<intrusive::auto_unlink>> {
  State(const LoopExecutor& executor, const bool& loop_aborted)
      : stream(executor), aborted(loop_aborted) {}

  void cancel() {
    error_code ignored;
    stream.cancel(ignored);
  }

  asio::posix::basic_stream_descriptor<LoopExecutor> stream;
  const bool& aborted;
  Deadline deadline = Deadline::max();
};

struct Loop::State {
  // One sweep serves all deadlines: a timer for each wait would cost more than a cache hit does.
  void sweep() {
    const Deadline now = std::chrono::steady_clock::now();
    for (Descriptor::State& descriptor : descriptors) {
      if (aborted || descriptor.deadline < now) descriptor.cancel();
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

  intrusive::list<Descriptor::State, intrusive::constant_time_size<false>> descriptors;
  std::multimap<Deadline, std::weak_ptr<Wakeup>> alarms;
  asio::io_context context{1};
  asio::basic_waitable_timer<Deadline::clock, asio::wait_traits<Deadline::clock>, LoopExecutor>
      ticker{context.get_executor()};
  bool aborted = false;
  bool stopping = false;
};

Loop::Loop() : state_(std::make_unique<State>()) {}
Loop::~Loop() = default;

void Loop::run() {
  state_->sweep();
  state_->context.run();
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

Descriptor::Descriptor(Loop& loop, int fd)
    : fd_(fd),
      state_(std::make_unique<State>(loop.state_->context.get_executor(), loop.state_->aborted)) {
  error_code error;  // Each wait then fails.
  state_->stream.assign(fd, error);
  loop.state_->descriptors.push_back(*state_);
}

Descriptor::~Descriptor() {
  if (!state_->stream.is_open()) ::close(fd_);
}

void Descriptor::cancel() { state_->cancel(); }

bool Descriptor::Wait::await_suspend(std::coroutine_handle<> waiter) {
  State& state = *descriptor.state_;
  if (state.aborted) {
    event.io = Io::failed;
    return false;
  }
  state.deadline = deadline;
  auto done = [this, waiter](error_code error, std::size_t bytes = 0) {
    descriptor.state_->deadline = Deadline::max();
    event.bytes = bytes;
    if (error == asio::error::eof) {
      event.io = Io::closed;
    } else if (error) {
      event.io = error == asio::error::operation_aborted ? Io::timed_out : Io::failed;
    }
    waiter.resume();
  };
  if (what == For::bytes) {
    state.stream.async_read_some(asio::buffer(buffer.data(), buffer.size()), done);
  } else {
    using Base = asio::posix::descriptor_base;
    state.stream.async_wait(what == For::readable ? Base::wait_read : Base::wait_write, done);
  }
  return true;
}

void Wakeup::notify_at(Deadline deadline) {
  loop_.state_->alarms.emplace(deadline, weak_from_this());
}

void Wakeup::notify() {
  loop_.post([self = shared_from_this()] {
    self->notified_ = true;
    if (self->waiter_) std::exchange(self->waiter_, {}).resume();
  });
}

}  // namespace allot::edge

#include "edge/cache/polled_queue.h"

#include <fcntl.h>

#include <cerrno>
#include <system_error>

namespace allot::edge {

Result<std::unique_ptr<PolledQueue>> PolledQueue::open(Loop& loop, const Store& store,
                                                       unsigned depth) {
  auto queue = store.queue(depth);
  if (!queue) return queue.error();
  const int fd = ::fcntl(queue->event_fd(), F_DUPFD_CLOEXEC, 0);
  if (fd < 0) {
    return Error(ErrorCode::io,
                 "cannot watch the store's queue: " + std::generic_category().message(errno));
  }
  return std::make_unique<PolledQueue>(loop, *std::move(queue), io::Descriptor(fd));
}

PolledQueue::PolledQueue(Loop& loop, Queue queue, io::Descriptor event_fd)
    : loop_(loop),
      queue_(std::move(queue)),
      events_(loop, std::move(event_fd)),
      due_(std::make_shared<Wakeup>(loop)),
      poller_(poll_when_due()) {}

void PolledQueue::poll_soon() {
  if (!std::exchange(poll_posted_, true)) due_->notify();
}

Task<> PolledQueue::poll_when_due() {
  const auto poll = [this] {
    queue_.poll();
    after_poll();
    if (queue_.pending() > 0 && !poll_posted_ && !watching_) poll_on_events().detach(loop_.log());
  };
  while (true) {
    co_await due_->wait();
    poll_posted_ = false;
    if (!loop_.log().guard("polling the store", poll)) poll_soon();
  }
}

Task<> PolledQueue::poll_on_events() {
  watching_ = true;
  try {
    const Pollable::Event event = co_await events_.readable();
    if (event.io != Io::ok) queue_.wait();  // The loop is shutting down.
  } catch (...) {
    loop_.log().write_exception("watching the store");
  }
  watching_ = false;
  poll_soon();
}

}  // namespace allot::edge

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
  return std::make_unique<PolledQueue>(loop, *std::move(queue), fd);
}

void PolledQueue::poll_soon() {
  if (std::exchange(poll_posted_, true)) return;
  loop_.post([this] {
    poll_posted_ = false;
    queue_.poll();
    after_poll();
    if (queue_.pending() > 0 && !poll_posted_ && !watching_) poll_on_events().detach();
  });
}

Task<> PolledQueue::poll_on_events() {
  watching_ = true;
  const Descriptor::Event event = co_await events_.readable();
  watching_ = false;
  if (event.io != Io::ok) queue_.wait();  // The loop is shutting down.
  poll_soon();
}

}  // namespace allot::edge

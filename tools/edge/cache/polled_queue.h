// A store's Queue, driven by an event loop.
#pragma once

#include <allot/store.h>

#include <functional>
#include <memory>

#include "edge/net/loop.h"
#include "edge/net/task.h"

namespace allot::edge {

/// Belongs to one loop. All that is queued in one turn of the loop starts as one batch.
class PolledQueue {
 public:
  static Result<std::unique_ptr<PolledQueue>> open(Loop& loop, const Store& store, unsigned depth);
  PolledQueue(Loop& loop, Queue queue, io::Descriptor event_fd);

  /// For one more request. Its callback runs in a later turn of the loop.
  Queue& next() {
    poll_soon();
    return queue_;
  }
  [[nodiscard]] std::size_t pending() const { return queue_.pending(); }

  std::function<void()> after_poll = [] {};

 private:
  void poll_soon();
  Task<> poll_when_due();
  Task<> poll_on_events();

  Loop& loop_;
  Queue queue_;
  Pollable events_;
  bool poll_posted_ = false;
  bool watching_ = false;
  const std::shared_ptr<Wakeup> due_;
  /// Never ends. Nothing notifies it once the loop has stopped.
  Task<> poller_;
};

}  // namespace allot::edge

#include "edge/cache/store_queue.h"

#include <fcntl.h>

namespace allot::edge {

constexpr unsigned queue_depth = 64;
constexpr std::size_t most_handles = 4096;

/// Callbacks run only inside poll(), so never before the coroutine has suspended.
template <typename T>
struct StoreQueue::Completion {
  std::optional<Lookup<T>> result;
  std::coroutine_handle<> waiter;

  auto callback() {
    return [this](Lookup<T> found) {
      result.emplace(std::move(found));
      waiter.resume();
    };
  }

  struct Wait {
    Completion& completion;

    static bool await_ready() { return false; }
    void await_suspend(std::coroutine_handle<> handle) { completion.waiter = handle; }
    static void await_resume() {}
  };
  Wait wait() { return {*this}; }
};

StoreQueue::StoreQueue(Loop& loop, const Store& store) : loop_(loop), store_(store) {
  auto queue = store.queue(queue_depth);
  const int fd = queue ? ::fcntl(queue->event_fd(), F_DUPFD_CLOEXEC, 0) : -1;
  if (fd < 0) return;
  queue_.emplace(*std::move(queue));
  events_.emplace(loop, fd);
}

Lookup<Directory> StoreQueue::find(std::string_view name) {
  if (const auto known = directories_.find(name); known != directories_.end()) return known->second;
  // Handles on directories that were dropped would pile up.
  if (directories_.size() == most_handles) directories_.clear();
  Lookup<Directory> found = store_.find_directory(name);
  if (found) directories_.emplace(name, *found);
  return found;
}

Task<Lookup<Reader>> StoreQueue::open(std::string_view directory, std::string_view key) {
  while (true) {
    const Lookup<Directory> found = find(directory);
    if (found.failed()) co_return found.error();
    if (!found) co_return Miss();
    Completion<Reader> completion;
    if (queue_) {
      co_await turn();
      queue_->open(*found, key, completion.callback());
      poll_soon();
      co_await completion.wait();
    } else {
      completion.result.emplace(found->open(key));
    }
    if (!completion.result->failed() || completion.result->error().code() != ErrorCode::dropped)
      co_return std::move(*completion.result);
    directories_.erase(std::string(directory));
  }
}

Task<Lookup<Object>> StoreQueue::read(const Reader& reader, Range range) {
  // Opening a small object has read all of it.
  if (!queue_ || reader.info().size <= part_size_) co_return reader.read(range);
  co_await turn();
  Completion<Object> completion;
  queue_->read(reader, range, completion.callback());
  poll_soon();
  co_await completion.wait();
  co_return std::move(*completion.result);
}

bool StoreQueue::has_room() const { return queue_->pending() < queue_depth; }

void StoreQueue::poll_soon() {
  if (std::exchange(poll_posted_, true)) return;
  loop_.post([this] {
    poll_posted_ = false;
    queue_->poll();
    while (!waiting_.empty() && has_room()) {
      const std::coroutine_handle<> next = waiting_.front();
      waiting_.pop_front();
      next.resume();
    }
    if (queue_->pending() > 0 && !poll_posted_ && !watching_) poll_on_events().detach();
  });
}

Task<> StoreQueue::poll_on_events() {
  watching_ = true;
  const Descriptor::Event event = co_await events_->readable();
  watching_ = false;
  if (event.io != Io::ok) queue_->wait();  // The loop is shutting down.
  poll_soon();
}

}  // namespace allot::edge

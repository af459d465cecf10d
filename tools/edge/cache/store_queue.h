// The store's asynchronous reads, as things to await.
#pragma once

#include <allot/store.h>

#include <coroutine>
#include <deque>
#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "edge/net/loop.h"
#include "edge/net/task.h"

namespace allot::edge {

/// Belongs to one loop. All that is queued in one turn of the loop starts as one batch. If the
/// store cannot give it a queue, it reads synchronously.
class StoreQueue {
 public:
  StoreQueue(Loop& loop, const Store& store);

  /// One request to the hit table.
  Task<Lookup<Reader>> open(std::string_view directory, std::string_view key);
  Task<Lookup<Object>> read(const Reader& reader, Range range);

 private:
  template <typename T>
  struct Completion;

  /// A place in the queue. Their number bounds the memory that one turn of the loop reads into.
  struct Turn {
    StoreQueue& queue;

    [[nodiscard]] bool await_ready() const { return queue.waiting_.empty() && queue.has_room(); }
    void await_suspend(std::coroutine_handle<> waiter) { queue.waiting_.push_back(waiter); }
    static void await_resume() {}
  };

  Lookup<Directory> find(std::string_view name);
  Turn turn() { return {*this}; }
  [[nodiscard]] bool has_room() const;
  void poll_soon();
  Task<> poll_on_events();

  Loop& loop_;
  const Store& store_;
  const std::uint64_t part_size_ = store_.part_size();
  std::optional<Queue> queue_;
  std::optional<Descriptor> events_;
  std::map<std::string, Directory, std::less<>> directories_;
  std::deque<std::coroutine_handle<>> waiting_;
  bool poll_posted_ = false;
  bool watching_ = false;
};

}  // namespace allot::edge

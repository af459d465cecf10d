// One loop's way to the store: reads to await, and a queue for writes.
#pragma once

#include <allot/store.h>

#include <coroutine>
#include <deque>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "edge/cache/polled_queue.h"

namespace allot::edge {

/// Reads and writes have a Queue each, since in one a read would wait for the writes of its key.
class StoreQueue {
 public:
  /// Before any other call.
  Status attach(Loop& loop, const Store& store);

  /// One request to the hit table.
  Task<Lookup<Reader>> open(std::string_view directory, std::string_view key) {
    return look(&Queue::open, directory, key);
  }
  /// No request to the hit table.
  Task<Lookup<Reader>> peek(std::string_view directory, std::string_view key) {
    return look(&Queue::peek, directory, key);
  }
  /// Nothing unless the key still has that version.
  Task<std::optional<Reader>> peek_version(std::string_view directory, std::string_view key,
                                           std::optional<std::uint64_t> version);
  Task<Lookup<Object>> read(const Reader& reader, Range range);

  /// For one more write.
  Queue& writes() { return writes_->next(); }
  /// From note_lag() until the queue is empty, nobody waits for a write or stores anew.
  [[nodiscard]] bool lags() const { return lags_; }
  void note_lag() { lags_ = true; }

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

  Task<Lookup<Reader>> look(decltype(&Queue::open) call, std::string_view directory,
                            std::string_view key);
  Lookup<Directory> find(std::string_view name);
  Turn turn() { return {*this}; }
  [[nodiscard]] bool has_room() const;
  void give_turns();

  const Store* store_ = nullptr;
  std::uint64_t part_size_ = 0;
  std::unique_ptr<PolledQueue> reads_;
  std::unique_ptr<PolledQueue> writes_;
  std::map<std::string, Directory, std::less<>> directories_;
  std::deque<std::coroutine_handle<>> waiting_;
  bool lags_ = false;
};

}  // namespace allot::edge

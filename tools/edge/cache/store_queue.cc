#include "edge/cache/store_queue.h"

namespace allot::edge {

constexpr unsigned queue_depth = 64;
constexpr std::size_t most_handles = 4096;
/// For each loop. Further responses pass unstored.
constexpr std::uint64_t most_queued_bytes = 32 * MiB;

/// A callback runs inside poll() or, if there is no memory to queue its request, at once.
template <typename T>
struct StoreQueue::Completion {
  std::optional<Lookup<T>> result;
  std::coroutine_handle<> waiter;

  auto callback() {
    return [this](Lookup<T> found) {
      result.emplace(std::move(found));
      if (waiter) waiter.resume();
    };
  }

  struct Wait {
    Completion& completion;

    [[nodiscard]] bool await_ready() const { return completion.result.has_value(); }
    void await_suspend(std::coroutine_handle<> handle) { completion.waiter = handle; }
    static void await_resume() {}
  };
  Wait wait() { return {*this}; }
};

Status StoreQueue::attach(Loop& loop, const Store& store) {
  auto reads = PolledQueue::open(loop, store, queue_depth);
  if (!reads) return reads.error();
  auto writes = PolledQueue::open(loop, store, 1);
  if (!writes) return writes.error();
  store_ = &store;
  part_size_ = store.part_size();
  reads_ = *std::move(reads);
  reads_->after_poll = [this] { give_turns(); };
  writes_ = *std::move(writes);
  writes_->after_poll = [this] { lags_ = lags_ && writes_->pending() > 0; };
  writes_->next().set_write_limit(most_queued_bytes);
  return {};
}

Lookup<Directory> StoreQueue::find(std::string_view name) {
  if (const auto known = directories_.find(name); known != directories_.end()) return known->second;
  // Handles on directories that were dropped would pile up.
  if (directories_.size() == most_handles) directories_.clear();
  Lookup<Directory> found = store_->find_directory(name);
  if (found) directories_.emplace(name, *found);
  return found;
}

Task<Lookup<Reader>> StoreQueue::look(decltype(&Queue::open) call, std::string_view directory,
                                      std::string_view key) {
  while (true) {
    const Lookup<Directory> found = find(directory);
    if (found.failed()) co_return found.error();
    if (!found) co_return Miss();
    Completion<Reader> completion;
    co_await turn();
    (reads_->next().*call)(*found, key, completion.callback());
    co_await completion.wait();
    if (!completion.result->failed() || completion.result->error().code() != ErrorCode::dropped)
      co_return std::move(*completion.result);
    directories_.erase(std::string(directory));
  }
}

Task<std::optional<Reader>> StoreQueue::peek_version(std::string_view directory,
                                                     std::string_view key,
                                                     std::optional<std::uint64_t> version) {
  if (!version) co_return std::nullopt;
  Lookup<Reader> reader = co_await peek(directory, key);
  if (!reader || reader->info().version != version) co_return std::nullopt;
  co_return *std::move(reader);
}

Task<Lookup<Object>> StoreQueue::read(const Reader& reader, Range range) {
  // Opening a small object has read all of it.
  if (reader.info().size <= part_size_) co_return reader.read(range);
  co_await turn();
  Completion<Object> completion;
  reads_->next().read(reader, range, completion.callback());
  co_await completion.wait();
  co_return std::move(*completion.result);
}

bool StoreQueue::has_room() const { return reads_->pending() < queue_depth; }

void StoreQueue::give_turns() {
  while (!waiting_.empty() && has_room()) {
    const std::coroutine_handle<> next = waiting_.front();
    waiting_.pop_front();
    next.resume();
  }
}

}  // namespace allot::edge

// What stands behind a Queue, and the requests that it is given.
#pragma once

#include <allot/queue.h>

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <variant>

#include "backend/backend.h"
#include "queue/queued_write.h"

namespace allot::store {

struct BytesRead {
  Queue::OnRead done;
  Range range;
  /// Null for a get.
  ReaderPtr reader{};
};
struct OpeningRead {
  Queue::OnOpen done;
  Counted counted;
};
struct PrefetchRead {
  std::function<void(Result<std::uint64_t>)> done;
  Range range;
};
using ReadKind = std::variant<BytesRead, OpeningRead, PrefetchRead>;

/// What stands behind a Queue::Stream.
struct QueuedStream {
  const QueueBackend* queue;
  Directory directory;
  std::string key;
  /// Null once one of its writes was turned away.
  std::shared_ptr<WriterSlot> writer = std::make_shared<WriterSlot>();
  PutResult refusal{};
};

Status check_queue_depth(unsigned depth);
Error of_another_store();

/// Without the memory to keep a request, it runs the callback at once.
class QueueBackend {
 public:
  virtual ~QueueBackend() = default;

  /// `directory` is null for a Reader's read.
  virtual Queue::Ticket read(const DirectoryBackendPtr& directory, const Target& target,
                             ReadKind kind) = 0;
  /// It belongs to the stream, and has its writer.
  virtual void write(const Target& target, QueuedWrite write, QueuedStream* stream) = 0;
  /// For a write that is not to be made.
  virtual void answer(QueuedWrite write, PutResult outcome) = 0;
  /// For a write that there is no memory for. It runs the callback at once.
  virtual void fail(const Target& target, const QueuedWrite& write) = 0;

  virtual void set_write_limit(std::uint64_t bytes) = 0;
  virtual void cancel(Queue::Ticket ticket) = 0;
  /// Returns how many callbacks ran.
  virtual std::size_t run(bool wait) = 0;
  [[nodiscard]] virtual std::size_t pending() const = 0;
  virtual int event_fd() = 0;
  /// In a child of fork(). Its threads and descriptors are still the parent's.
  [[nodiscard]] virtual bool is_inherited() const = 0;

  /// For a shared store: makes the queue that takes its place in a child.
  std::function<Result<std::unique_ptr<QueueBackend>>()> successor;

  Queue::Ticket next_ticket() { return Queue::Ticket{++tickets_}; }

 private:
  std::uint64_t tickets_ = 0;
};

}  // namespace allot::store

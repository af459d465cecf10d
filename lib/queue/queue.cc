#include <allot/queue.h>

#include "api/access.h"
#include "queue/queue_backend.h"

namespace allot {
namespace {

using store::Access;
using store::Counted;
using store::QueueBackend;
using store::QueuedWrite;
using store::Target;
using Kind = QueuedWrite::Kind;

Target target_in(const Directory& directory, std::string_view key) {
  return Access::backend(directory)->target(key);
}

Target target_of(const Reader& reader) { return Access::backend(reader)->target(); }

Queue::Ticket add_read(QueueBackend& queue, const Directory& directory, std::string_view key,
                       store::ReadKind kind) {
  return queue.read(Access::backend(directory), target_in(directory, key), std::move(kind));
}

Queue::Ticket add_write(QueueBackend& queue, const Target& target, QueuedWrite write) {
  queue.write(target, std::move(write), nullptr);
  return queue.next_ticket();
}

// None if the stream can take a write.
std::optional<PutResult> refusal_of(const store::QueuedStream* stream, const QueueBackend& queue) {
  // There was no memory to start it.
  if (stream == nullptr) return util::out_of_memory();
  if (stream->queue == &queue && stream->writer) return std::nullopt;
  return util::without_exceptions<PutResult>([&]() -> PutResult {
    if (stream->queue == &queue) return stream->refusal;
    return Error(ErrorCode::invalid_argument, "the stream belongs to another queue");
  });
}

Queue::Ticket add_to_stream(QueueBackend& queue, store::QueuedStream* stream, QueuedWrite write) {
  if (std::optional<PutResult> refusal = refusal_of(stream, queue)) {
    queue.answer(std::move(write), std::move(*refusal));
  } else {
    write.directory = stream->directory;
    write.writer = stream->writer;
    // From here on the commit alone keeps the stream, so that it ends in its turn whatever happens.
    if (write.kind == Kind::commit) stream->writer = nullptr;
    queue.write(target_in(stream->directory, stream->key), std::move(write), stream);
  }
  return queue.next_ticket();
}

void abandon_if_inherited(std::unique_ptr<QueueBackend>& queue) {
  if (queue && queue->is_inherited()) static_cast<void>(queue.release());
}

// In a child of fork(), a shared store's queue starts anew. What was pending is the parent's.
QueueBackend& present(std::unique_ptr<QueueBackend>& queue) {
  if (!queue->successor || !queue->is_inherited()) return *queue;
  auto fresh =
      util::without_exceptions<Result<std::unique_ptr<QueueBackend>>>(std::ref(queue->successor));
  if (fresh) {
    abandon_if_inherited(queue);
    queue = std::move(*fresh);
  }
  return *queue;
}

}  // namespace

Status store::check_queue_depth(unsigned depth) {
  if (depth == 0) return Error(ErrorCode::invalid_argument, "a queue's depth must be at least 1");
  if (depth <= 4096) return {};
  return Error(ErrorCode::limit,
               "a queue's depth of " + std::to_string(depth) + " is over the limit of 4096");
}

Error store::of_another_store() {
  return {ErrorCode::invalid_argument, "the directory belongs to another store than the queue"};
}

Result<Queue> Store::queue(unsigned depth) const {
  return store::call_store<Result<Queue>>(*this,
                                          [&](store::StoreBackend& backend) -> Result<Queue> {
                                            auto opened = backend.queue(depth);
                                            if (!opened) return opened.error();
                                            return Access::make<Queue>(std::move(*opened));
                                          });
}

Queue::Queue(std::unique_ptr<QueueBackend> backend) : backend_(std::move(backend)) {}
Queue::Queue(Queue&& other) noexcept = default;

Queue& Queue::operator=(Queue&& other) noexcept {
  abandon_if_inherited(backend_);
  backend_ = std::move(other.backend_);
  return *this;
}

Queue::~Queue() { abandon_if_inherited(backend_); }

Queue::Ticket Queue::get(const Directory& directory, std::string_view key, Range range,
                         OnRead done) {
  return add_read(present(backend_), directory, key, store::BytesRead{std::move(done), range});
}

Queue::Ticket Queue::open(const Directory& directory, std::string_view key, OnOpen done) {
  return add_read(present(backend_), directory, key,
                  store::OpeningRead{std::move(done), Counted::yes});
}

Queue::Ticket Queue::peek(const Directory& directory, std::string_view key, OnOpen done) {
  return add_read(present(backend_), directory, key,
                  store::OpeningRead{std::move(done), Counted::no});
}

Queue::Ticket Queue::read(const Reader& reader, Range range, OnRead done) {
  return present(backend_).read(nullptr, target_of(reader),
                                store::BytesRead{std::move(done), range, Access::backend(reader)});
}

Queue::Ticket Queue::prefetch(const Directory& directory, std::string_view key, Range range,
                              std::function<void(Result<std::uint64_t>)> done) {
  return add_read(present(backend_), directory, key, store::PrefetchRead{std::move(done), range});
}

Queue::Ticket Queue::put(const Directory& directory, std::string_view key, std::string value,
                         const PutOptions& options, OnPut done) {
  return add_write(present(backend_), target_in(directory, key),
                   {.kind = Kind::put,
                    .done = std::move(done),
                    .directory = directory,
                    .bytes = std::move(value),
                    .options = options});
}

Queue::Ticket Queue::remove(const Directory& directory, std::string_view key, OnPut done) {
  return add_write(present(backend_), target_in(directory, key),
                   {.kind = Kind::remove, .done = std::move(done), .directory = directory});
}

Queue::Ticket Queue::declare(const Directory& directory, std::string_view key, std::uint64_t size,
                             const PutOptions& options, OnOpen done) {
  return add_write(present(backend_), target_in(directory, key),
                   {.kind = Kind::declare,
                    .declared = std::move(done),
                    .directory = directory,
                    .size = size,
                    .options = options});
}

Queue::Ticket Queue::fill(const Reader& reader, std::uint64_t offset, std::string bytes,
                          OnPut done) {
  return add_write(present(backend_), target_of(reader),
                   {.kind = Kind::fill,
                    .done = std::move(done),
                    .reader = reader,
                    .bytes = std::move(bytes),
                    .offset = offset});
}

Queue::Ticket Queue::amend(const Reader& reader, const PutOptions& options, OnPut done) {
  return add_write(
      present(backend_), target_of(reader),
      {.kind = Kind::amend, .done = std::move(done), .reader = reader, .options = options});
}

Queue::Stream Queue::write(const Directory& directory, std::string_view key,
                           std::optional<std::uint64_t> size, const PutOptions& options,
                           OnPut done) {
  QueueBackend& queue = present(backend_);
  QueuedWrite start{.kind = Kind::start,
                    .done = std::move(done),
                    .directory = directory,
                    .size = size,
                    .options = options};
  std::shared_ptr<store::QueuedStream> stream;
  if (util::if_memory_allows([&] {
        stream = std::make_shared<store::QueuedStream>(
            store::QueuedStream{&queue, directory, std::string(key)});
      })) {
    (void)add_to_stream(queue, stream.get(), std::move(start));
  } else {
    queue.fail(target_in(directory, key), start);
  }
  return Access::make<Stream>(std::move(stream));
}

Queue::Ticket Queue::append(const Stream& stream, std::string bytes, OnPut done) {
  return add_to_stream(present(backend_), Access::stream(stream),
                       {.kind = Kind::append, .done = std::move(done), .bytes = std::move(bytes)});
}

Queue::Ticket Queue::commit(Stream stream, OnPut done) {
  return add_to_stream(present(backend_), Access::stream(stream),
                       {.kind = Kind::commit, .done = std::move(done)});
}

void Queue::set_write_limit(std::uint64_t bytes) { present(backend_).set_write_limit(bytes); }
void Queue::cancel(Ticket ticket) { present(backend_).cancel(ticket); }
std::size_t Queue::poll() { return present(backend_).run(false); }
std::size_t Queue::wait() { return present(backend_).run(true); }
std::size_t Queue::pending() const {
  return backend_->successor && backend_->is_inherited() ? 0 : backend_->pending();
}
int Queue::event_fd() { return present(backend_).event_fd(); }

}  // namespace allot

#include <allot/queue.h>

#include "api/access.h"
#include "engine/engine.h"
#include "queue/request_queue.h"

namespace allot {
namespace {

using store::Counted;
using store::QueuedRead;
using store::QueuedWrite;
using store::Target;
using Kind = QueuedWrite::Kind;

Target target_in(const Directory& directory, std::string_view key) {
  return {&store::Access::engine(directory).gateway(), &store::Access::state(directory), key};
}

Target target_of(const Reader& reader) {
  const store::OpenObject& object = *store::Access::object(reader);
  return {object.gateway.get(), &object.directory, object.found.record().key};
}

Queue::Ticket add_write(store::RequestQueue& requests, const Target& target, QueuedWrite write) {
  requests.writes().add(target, std::move(write));
  return requests.next_ticket();
}

Queue::Ticket add_to_stream(store::RequestQueue& requests, const Queue::Stream& handle,
                            QueuedWrite write) {
  if (store::QueuedStream* stream = store::Access::stream(handle)) {
    write.directory = stream->directory;
    requests.writes().add(target_in(stream->directory, stream->key), std::move(write), stream);
  } else {
    // There was no memory to start it.
    requests.writes().answer(std::move(write), util::out_of_memory());
  }
  return requests.next_ticket();
}

// Its ring, its threads and its eventfd are still the parent's.
void abandon_if_inherited(std::unique_ptr<store::RequestQueue>& requests) {
  if (requests && requests->is_inherited()) static_cast<void>(requests.release());
}

}  // namespace

Result<Queue> Store::queue(unsigned depth) const {
  return call_store<Result<Queue>>(engine_, store::Intent::read, [&]() -> Result<Queue> {
    auto requests = store::RequestQueue::open(store::gateway_of(engine_), depth);
    if (!requests) return requests.error();
    return store::Access::make<Queue>(std::move(*requests));
  });
}

Queue::Queue(std::unique_ptr<store::RequestQueue> requests) : requests_(std::move(requests)) {}
Queue::Queue(Queue&& other) noexcept = default;

Queue& Queue::operator=(Queue&& other) noexcept {
  abandon_if_inherited(requests_);
  requests_ = std::move(other.requests_);
  return *this;
}

Queue::~Queue() { abandon_if_inherited(requests_); }

Queue::Ticket Queue::get(const Directory& directory, std::string_view key, Range range,
                         OnRead done) {
  return requests_->add(target_in(directory, key), QueuedRead::Bytes{std::move(done), range});
}

Queue::Ticket Queue::open(const Directory& directory, std::string_view key, OnOpen done) {
  return requests_->add(target_in(directory, key), QueuedRead::Open{std::move(done), Counted::yes});
}

Queue::Ticket Queue::peek(const Directory& directory, std::string_view key, OnOpen done) {
  return requests_->add(target_in(directory, key), QueuedRead::Open{std::move(done), Counted::no});
}

Queue::Ticket Queue::read(const Reader& reader, Range range, OnRead done) {
  return requests_->add(target_of(reader),
                        QueuedRead::Bytes{std::move(done), range, store::Access::object(reader)});
}

Queue::Ticket Queue::prefetch(const Directory& directory, std::string_view key, Range range,
                              std::function<void(Result<std::uint64_t>)> done) {
  return requests_->add(target_in(directory, key), QueuedRead::Prefetch{std::move(done), range});
}

Queue::Ticket Queue::put(const Directory& directory, std::string_view key, std::string value,
                         const PutOptions& options, OnPut done) {
  return add_write(*requests_, target_in(directory, key),
                   {.kind = Kind::put,
                    .done = std::move(done),
                    .directory = directory,
                    .bytes = std::move(value),
                    .options = options});
}

Queue::Ticket Queue::remove(const Directory& directory, std::string_view key, OnPut done) {
  return add_write(*requests_, target_in(directory, key),
                   {.kind = Kind::remove, .done = std::move(done), .directory = directory});
}

Queue::Ticket Queue::declare(const Directory& directory, std::string_view key, std::uint64_t size,
                             const PutOptions& options, OnOpen done) {
  return add_write(*requests_, target_in(directory, key),
                   {.kind = Kind::declare,
                    .declared = std::move(done),
                    .directory = directory,
                    .size = size,
                    .options = options});
}

Queue::Ticket Queue::fill(const Reader& reader, std::uint64_t offset, std::string bytes,
                          OnPut done) {
  return add_write(*requests_, target_of(reader),
                   {.kind = Kind::fill,
                    .done = std::move(done),
                    .reader = reader,
                    .bytes = std::move(bytes),
                    .offset = offset});
}

Queue::Ticket Queue::amend(const Reader& reader, const PutOptions& options, OnPut done) {
  return add_write(
      *requests_, target_of(reader),
      {.kind = Kind::amend, .done = std::move(done), .reader = reader, .options = options});
}

Queue::Stream Queue::write(const Directory& directory, std::string_view key,
                           std::optional<std::uint64_t> size, const PutOptions& options,
                           OnPut done) {
  store::WriteQueue& writes = requests_->writes();
  QueuedWrite start{.kind = Kind::start,
                    .done = std::move(done),
                    .directory = directory,
                    .size = size,
                    .options = options};
  std::shared_ptr<store::QueuedStream> stream;
  if (util::if_memory_allows([&] {
        stream = std::make_shared<store::QueuedStream>(
            store::QueuedStream{&writes, directory, std::string(key)});
      })) {
    writes.add(target_in(directory, key), std::move(start), stream.get());
  } else {
    writes.fail(target_in(directory, key), start);
  }
  return store::Access::make<Stream>(std::move(stream));
}

Queue::Ticket Queue::append(const Stream& stream, std::string bytes, OnPut done) {
  return add_to_stream(*requests_, stream,
                       {.kind = Kind::append, .done = std::move(done), .bytes = std::move(bytes)});
}

Queue::Ticket Queue::commit(Stream stream, OnPut done) {
  return add_to_stream(*requests_, stream, {.kind = Kind::commit, .done = std::move(done)});
}

void Queue::set_write_limit(std::uint64_t bytes) { requests_->writes().set_limit(bytes); }
void Queue::cancel(Ticket ticket) { requests_->cancel(ticket); }
std::size_t Queue::poll() { return requests_->run(false); }
std::size_t Queue::wait() { return requests_->run(true); }
std::size_t Queue::pending() const { return requests_->pending(); }
int Queue::event_fd() { return requests_->event_fd(); }

}  // namespace allot

#include <allot/queue.h>

#include "store/access.h"
#include "store/request_queue.h"

namespace allot {
namespace {

std::unique_ptr<store::QueuedRequest> request_for(const Directory& directory, std::string_view key,
                                                  Range range, store::QueuedRequest::Kind kind) {
  auto request = std::make_unique<store::QueuedRequest>(std::move(kind));
  request->engine = &store::Access::engine(directory);
  request->directory = &store::Access::state(directory);
  request->key = key;
  request->range = range;
  return request;
}

}  // namespace

Queue::Queue(std::unique_ptr<store::RequestQueue> requests) : requests_(std::move(requests)) {}
Queue::Queue(Queue&& other) noexcept = default;
Queue& Queue::operator=(Queue&& other) noexcept = default;
Queue::~Queue() = default;

Queue::Ticket Queue::get(const Directory& directory, std::string_view key, Range range,
                         OnRead done) {
  return requests_->add(
      request_for(directory, key, range, store::QueuedRequest::Read{std::move(done)}));
}

Queue::Ticket Queue::open(const Directory& directory, std::string_view key, OnOpen done) {
  return requests_->add(
      request_for(directory, key, {}, store::QueuedRequest::Open{std::move(done)}));
}

Queue::Ticket Queue::read(const Reader& reader, Range range, OnRead done) {
  const std::shared_ptr<store::OpenObject>& object = store::Access::object(reader);
  auto request =
      std::make_unique<store::QueuedRequest>(store::QueuedRequest::Read{std::move(done), object});
  request->engine = object->engine.get();
  request->directory = &object->directory;
  request->range = range;
  return requests_->add(std::move(request));
}

Queue::Ticket Queue::put(const Directory& directory, std::string_view key, std::string value,
                         const PutOptions& options, OnPut done) {
  return requests_->add(
      request_for(directory, key, {},
                  store::QueuedRequest::Put{std::move(done), directory, std::move(value),
                                            std::string(options.metadata), options}));
}

Queue::Ticket Queue::prefetch(const Directory& directory, std::string_view key, Range range,
                              std::function<void(Result<std::uint64_t>)> done) {
  return requests_->add(
      request_for(directory, key, range, store::QueuedRequest::Prefetch{std::move(done)}));
}

void Queue::cancel(Ticket ticket) { requests_->cancel(ticket); }
std::size_t Queue::poll() { return requests_->run(false); }
std::size_t Queue::wait() { return requests_->run(true); }
std::size_t Queue::pending() const { return requests_->pending(); }
int Queue::event_fd() { return requests_->event_fd(); }

}  // namespace allot

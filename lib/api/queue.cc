#include <allot/queue.h>

#include "engine/engine.h"
#include "request/access.h"
#include "request/request_queue.h"

namespace allot {
namespace {

using store::QueuedRequest;

QueuedRequest::Target target_in(const Directory& directory, std::string_view key, Range range) {
  return {&store::Access::engine(directory).gateway(), &store::Access::state(directory), key,
          range};
}

// Its ring and its eventfd are still the parent's.
void abandon_if_inherited(std::unique_ptr<store::RequestQueue>& requests) {
  if (requests && requests->is_inherited()) static_cast<void>(requests.release());
}

}  // namespace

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
  return requests_->add(target_in(directory, key, range), QueuedRequest::Read{std::move(done)});
}

Queue::Ticket Queue::open(const Directory& directory, std::string_view key, OnOpen done) {
  return requests_->add(target_in(directory, key, {}), QueuedRequest::Open{std::move(done)});
}

Queue::Ticket Queue::read(const Reader& reader, Range range, OnRead done) {
  const std::shared_ptr<store::OpenObject>& object = store::Access::object(reader);
  return requests_->add({object->gateway.get(), &object->directory, {}, range},
                        QueuedRequest::Read{std::move(done), object});
}

Queue::Ticket Queue::put(const Directory& directory, std::string_view key, std::string value,
                         const PutOptions& options, OnPut done) {
  return requests_->add(target_in(directory, key, {}),
                        QueuedRequest::Put{std::move(done), directory, std::move(value), options});
}

Queue::Ticket Queue::prefetch(const Directory& directory, std::string_view key, Range range,
                              std::function<void(Result<std::uint64_t>)> done) {
  return requests_->add(target_in(directory, key, range), QueuedRequest::Prefetch{std::move(done)});
}

void Queue::cancel(Ticket ticket) { requests_->cancel(ticket); }
std::size_t Queue::poll() { return requests_->run(false); }
std::size_t Queue::wait() { return requests_->run(true); }
std::size_t Queue::pending() const { return requests_->pending(); }
int Queue::event_fd() { return requests_->event_fd(); }

}  // namespace allot

#include "request/request_queue.h"

#include <sys/eventfd.h>

#include "util/errors.h"

namespace allot::store {
namespace {

constexpr unsigned deepest_queue = 4096;

}  // namespace

Result<std::unique_ptr<RequestQueue>> RequestQueue::open(std::shared_ptr<Gateway> gateway,
                                                         unsigned depth) {
  if (depth == 0) return Error(ErrorCode::invalid_argument, "a queue's depth must be at least 1");
  if (depth > deepest_queue)
    return Error(ErrorCode::limit,
                 "a queue's depth of " + std::to_string(depth) + " is over the limit of 4096");
  // A record that is cut takes two reads.
  Result<std::shared_ptr<Ring>> ring = gateway->open_ring(2 * depth);
  if (!ring) return ring.error();
  io::Descriptor event_fd(::eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC));
  if (event_fd.get() < 0) return util::system_error("cannot create an eventfd", errno);
  return std::make_unique<RequestQueue>(std::move(gateway), std::move(*ring), depth,
                                        std::move(event_fd));
}

RequestQueue::RequestQueue(std::shared_ptr<Gateway> gateway, std::shared_ptr<Ring> ring,
                           unsigned depth, io::Descriptor event_fd)
    : gateway_(std::move(gateway)),
      ring_(std::move(ring)),
      event_fd_(std::move(event_fd)),
      transfers_(depth) {
  for (std::size_t i = depth; i > 0; --i) idle_transfers_.push_back(i - 1);
  completions_.reserve(2 * std::size_t{depth});
}

RequestQueue::~RequestQueue() { ring_->shut(); }

int RequestQueue::event_fd() {
  if (is_inherited()) return -1;
  if (!notifies_) {
    const std::lock_guard lock(ring_->mutex);
    if (ring_->reads &&
        !util::without_exceptions<Status>([&] { return ring_->reads->notify(event_fd_.get()); }))
      return -1;
    notifies_ = true;
    if (!requests_.empty()) ::eventfd_write(event_fd_.get(), 1);
  }
  return event_fd_.get();
}

Queue::Ticket RequestQueue::add(const QueuedRequest::Target& target, QueuedRequest::Kind kind) {
  const Queue::Ticket ticket{++tickets_};
  QueuedRequest request(target, std::move(kind));
  request.ticket = ticket;
  request.line = &ready_;
  const bool kept = util::if_memory_allows([&] {
    request.take_copies(target.key);
    Line::iterator& place = requests_[ticket];
    place = ready_.insert(ready_.end(), std::move(request));
  });
  if (!kept) {
    requests_.erase(ticket);
    refuse(request, target.key);
  }
  return ticket;
}

// A put that fails leaves no older value, so those still on their way must fail too.
void RequestQueue::refuse(QueuedRequest& request, std::string_view key) {
  if (request.is_put() && request.gateway == gateway_.get()) {
    for (QueuedRequest& earlier : ready_) {
      if (earlier.is_put() && earlier.directory == request.directory && earlier.key == key)
        earlier.fail(util::out_of_memory());
    }
    (void)gateway_->call<PutResult>(Intent::write, [&] {
      return gateway_->writes(*request.directory).give_up(key, 0, {}, util::out_of_memory());
    });
  }
  request.fail(util::out_of_memory());
  request.call_back();
}

void RequestQueue::move(QueuedRequest& request, Line& to, bool to_front) {
  Line& from = *std::exchange(request.line, &to);
  if (&from == &to) return;
  to.splice(to_front ? to.begin() : to.end(), from, requests_.find(request.ticket)->second);
}

template <typename Step>
void RequestQueue::or_fail(QueuedRequest& request, Step step) {
  if (!util::if_memory_allows(step)) request.fail(util::out_of_memory());
}

void RequestQueue::cancel(Queue::Ticket ticket) {
  const auto found = requests_.find(ticket);
  if (found == requests_.end() || found->second->is_put()) return;
  QueuedRequest& request = *found->second;
  or_fail(request, [&] { request.fail({ErrorCode::cancelled, "the request was cancelled"}); });
  if (request.is_over()) move(request, over_);
}

void RequestQueue::start_transfers() {
  while (!ready_.empty() && !idle_transfers_.empty()) {
    QueuedRequest& request = ready_.front();
    std::optional<QueuedRequest::Need> need;
    or_fail(request, [&] { need = request.next_need(gateway_); });
    if (need) {
      start_transfer(request, std::move(*need));
    } else {
      move(request, request.is_over() ? over_ : reading_);
    }
  }
}

void RequestQueue::start_transfer(QueuedRequest& request, QueuedRequest::Need need) {
  const std::size_t tag = idle_transfers_.back();
  Transfer& transfer = transfers_[tag] = {&request, std::move(need), {}, 0};
  or_fail(request, [&] {
    transfer.fetch = gateway_->volume().reader.start(transfer.need.locations, request.keep());
    for (const io::Read& read : transfer.fetch.reads()) {
      ring_->reads->push(read, tag);
      ++transfer.reads_left;
    }
  });
  if (transfer.reads_left > 0) return idle_transfers_.pop_back();
  or_fail(request, [&] { request.deliver(gateway_, transfer.need, std::move(transfer.fetch)); });
}

void RequestQueue::finish_read(const io::Completion& completion) {
  Transfer& transfer = transfers_[completion.tag];
  if (completion.error != 0) transfer.fetch.failed = true;
  if (--transfer.reads_left > 0) return;
  idle_transfers_.push_back(completion.tag);
  QueuedRequest& request = *transfer.request;
  or_fail(request, [&] { request.deliver(gateway_, transfer.need, std::move(transfer.fetch)); });
  // Ahead of those that have not begun, so that few half-read objects are in memory at once.
  move(request, request.is_over() ? over_ : ready_, !request.is_over());
}

void RequestQueue::advance(bool wait) {
  const auto status = gateway_->call<Status>(Intent::read, [&]() -> Status {
    if (!ring_->reads)
      return Error(ErrorCode::internal, "the queue has failed earlier; open another");
    do {
      start_transfers();
      completions_.clear();
      if (idle_transfers_.size() < transfers_.size())
        ring_->reads->reap(wait && over_.empty(), completions_);
      for (const io::Completion& completion : completions_) finish_read(completion);
    } while (!completions_.empty() && !ready_.empty() && over_.empty());
    return {};
  });
  if (!status) fail_all(status.error());
}

void RequestQueue::fail_all(const Error& error) {
  if (!is_inherited()) ring_->shut();
  for (Line* line : {&reading_, &ready_}) {
    while (!line->empty()) {
      QueuedRequest& request = line->front();
      if (!request.is_settled()) request.fail(error);
      request.forget_needs();
      move(request, over_);
    }
  }
}

std::size_t RequestQueue::run(bool wait) {
  if (is_inherited()) notifies_ = false;
  if (eventfd_t ignored = 0; notifies_) ::eventfd_read(event_fd_.get(), &ignored);
  do {
    advance(wait);
  } while (wait && over_.empty() && !requests_.empty());

  std::size_t ran = 0;
  for (const std::size_t due = over_.size(); ran < due && !over_.empty(); ++ran) {
    Line answered;
    answered.splice(answered.end(), over_, over_.begin());
    requests_.erase(answered.front().ticket);
    answered.front().call_back();
  }
  // What the callbacks have queued starts now, but its own callbacks wait for the next round.
  if (!ready_.empty()) advance(false);
  if (notifies_ && !over_.empty()) ::eventfd_write(event_fd_.get(), 1);
  return ran;
}

}  // namespace allot::store

#include "store/request_queue.h"

#include <sys/eventfd.h>
#include <unistd.h>

#include "util/errors.h"

namespace allot::store {
namespace {

constexpr unsigned deepest_queue = 4096;

}  // namespace

Result<std::unique_ptr<RequestQueue>> RequestQueue::open(std::shared_ptr<Engine> engine,
                                                         unsigned depth) {
  if (depth == 0) return Error(ErrorCode::invalid_argument, "a queue's depth must be at least 1");
  if (depth > deepest_queue)
    return Error(ErrorCode::limit,
                 "a queue's depth of " + std::to_string(depth) + " is over the limit of 4096");
  // A record that is cut takes two reads.
  Result<std::shared_ptr<Ring>> ring = engine->open_ring(2 * depth);
  if (!ring) return ring.error();
  const int event_fd = ::eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
  if (event_fd < 0) return util::system_error("cannot create an eventfd", errno);
  return std::make_unique<RequestQueue>(std::move(engine), std::move(*ring), depth, event_fd);
}

RequestQueue::RequestQueue(std::shared_ptr<Engine> engine, std::shared_ptr<Ring> ring,
                           unsigned depth, int event_fd)
    : engine_(std::move(engine)), ring_(std::move(ring)), event_fd_(event_fd), transfers_(depth) {
  for (std::size_t i = depth; i > 0; --i) idle_transfers_.push_back(i - 1);
}

RequestQueue::~RequestQueue() {
  ring_->shut();
  ::close(event_fd_);
}

int RequestQueue::event_fd() {
  if (!std::exchange(notifies_, true)) {
    const std::lock_guard lock(ring_->mutex);
    if (ring_->reads && !ring_->reads->notify(event_fd_)) return -1;
    if (!requests_.empty()) ::eventfd_write(event_fd_, 1);
  }
  return event_fd_;
}

Queue::Ticket RequestQueue::add(std::unique_ptr<QueuedRequest> request) {
  const Queue::Ticket ticket = request->ticket = Queue::Ticket{++tickets_};
  line_up(*requests_.emplace(ticket, std::move(request)).first->second);
  return ticket;
}

void RequestQueue::line_up(QueuedRequest& request) {
  if (!std::exchange(request.in_line, true))
    (request.is_over() ? over_ : ready_).push_back(&request);
}

void RequestQueue::cancel(Queue::Ticket ticket) {
  const auto found = requests_.find(ticket);
  if (found == requests_.end() || found->second->is_put()) return;
  found->second->fail({ErrorCode::cancelled, "the request was cancelled"});
  line_up(*found->second);
}

void RequestQueue::start_transfers() {
  while (!ready_.empty() && !idle_transfers_.empty()) {
    QueuedRequest& request = *ready_.front();
    if (auto need = request.next_need(engine_)) {
      start_transfer(request, std::move(*need));
      continue;
    }
    ready_.pop_front();
    request.in_line = false;
    if (request.is_over()) line_up(request);
  }
}

void RequestQueue::start_transfer(QueuedRequest& request, QueuedRequest::Need need) {
  log::Fetch fetch = engine_->core().reader.start(need.locations, request.keep());
  if (fetch.reads().empty()) return request.deliver(engine_, need, std::move(fetch));

  const std::size_t tag = idle_transfers_.back();
  idle_transfers_.pop_back();
  const std::size_t reads = fetch.reads().size();
  transfers_[tag] = {&request, std::move(need), std::move(fetch), reads};
  for (const io::Read& read : transfers_[tag].fetch.reads()) ring_->reads->push(read, tag);
}

void RequestQueue::finish_read(const io::Completion& completion) {
  Transfer& transfer = transfers_[completion.tag];
  if (completion.error != 0) transfer.fetch.failed = true;
  if (--transfer.reads_left > 0) return;
  idle_transfers_.push_back(completion.tag);
  QueuedRequest& request = *transfer.request;
  request.deliver(engine_, transfer.need, std::move(transfer.fetch));
  // Ahead of those that have not begun, so that few half-read objects are in memory at once.
  if (!request.is_over() && !std::exchange(request.in_line, true)) ready_.push_front(&request);
  line_up(request);
}

void RequestQueue::advance(bool wait) {
  const auto status = engine_->call<Status>(Intent::read, [&]() -> Status {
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
  ring_->shut();
  ready_.clear();
  over_.clear();
  for (const auto& [ticket, request] : requests_) {
    if (!request->is_settled()) request->fail(error);
    request->forget_needs();
    request->in_line = true;
    over_.push_back(request.get());
  }
}

std::size_t RequestQueue::run(bool wait) {
  if (eventfd_t ignored = 0; notifies_) ::eventfd_read(event_fd_, &ignored);
  do {
    advance(wait);
  } while (wait && over_.empty() && !requests_.empty());

  std::size_t ran = 0;
  for (const std::size_t due = over_.size(); ran < due && !over_.empty(); ++ran) {
    const auto request = requests_.extract(over_.front()->ticket);
    over_.pop_front();
    request.mapped()->call_back();
  }
  // What the callbacks have queued starts now, but its own callbacks wait for the next round.
  if (!ready_.empty()) advance(false);
  if (notifies_ && !over_.empty()) ::eventfd_write(event_fd_, 1);
  return ran;
}

}  // namespace allot::store

#include "queue/request_queue.h"

#include <poll.h>
#include <sys/eventfd.h>

#include "util/errors.h"

namespace allot::store {
namespace {

// After checking so much, a caller with an answer due gets its turn. Otherwise a device that ends
// many reads at once would stand idle until all were checked.
constexpr std::uint64_t checked_in_one_turn = 1 << 20;

}  // namespace

Result<std::unique_ptr<QueueBackend>> RequestQueue::open(std::shared_ptr<Gateway> gateway,
                                                         unsigned depth) {
  ALLOT_TRY(check_queue_depth(depth));
  // A record that is cut takes two reads.
  Result<std::shared_ptr<QueueChannel>> channel = gateway->open_channel(2 * depth);
  if (!channel) return channel.error();
  io::Descriptor event_fd(::eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC));
  if (event_fd.get() < 0) return util::system_error("cannot create an eventfd", errno);
  return {std::make_unique<RequestQueue>(std::move(gateway), std::move(*channel), depth,
                                         std::move(event_fd))};
}

RequestQueue::RequestQueue(std::shared_ptr<Gateway> gateway, std::shared_ptr<QueueChannel> channel,
                           unsigned depth, io::Descriptor event_fd)
    : gateway_(std::move(gateway)),
      channel_(std::move(channel)),
      event_fd_(std::move(event_fd)),
      transfers_(depth),
      retried_reads_(*gateway_, event_fd_.get()),
      writes_(*gateway_, channel_->writes, event_fd_.get()) {
  for (std::size_t i = depth; i > 0; --i) idle_transfers_.push_back(i - 1);
  completions_.reserve(2 * std::size_t{depth});
}

RequestQueue::~RequestQueue() { channel_->shut(); }

int RequestQueue::event_fd() {
  if (is_inherited()) return -1;
  if (!notifies_) {
    const util::Guard lock(channel_->mutex);
    if (channel_->reads &&
        !util::without_exceptions<Status>([&] { return channel_->reads->notify(event_fd_.get()); }))
      return -1;
    notifies_ = true;
    if (pending() > 0) ::eventfd_write(event_fd_.get(), 1);
  }
  return event_fd_.get();
}

Queue::Ticket RequestQueue::read(const DirectoryBackendPtr& /*directory*/, const Target& target,
                                 ReadKind kind) {
  const Queue::Ticket ticket = next_ticket();
  const std::optional<WriteQueue::Number> write = writes_.last_write_of(target);
  Line& line = write ? behind_writes_ : ready_;
  QueuedRead request(target, std::move(kind));
  request.ticket = ticket;
  request.line = &line;
  const bool kept = util::if_memory_allows([&] {
    request.key = target.key;
    if (write) followers_.emplace(*write, ticket);
    Line::iterator& place = requests_[ticket];
    place = line.insert(line.end(), std::move(request));
  });
  if (!kept) {
    requests_.erase(ticket);
    request.fail(util::out_of_memory());
    request.call_back();
  }
  return ticket;
}

void RequestQueue::move(QueuedRead& request, Line& to, bool to_front) {
  Line& from = *std::exchange(request.line, &to);
  if (&from == &to) return;
  to.splice(to_front ? to.begin() : to.end(), from, requests_.find(request.ticket)->second);
}

template <typename Step>
void RequestQueue::or_fail(QueuedRead& request, Step step) {
  if (!util::if_memory_allows(step)) request.fail(util::out_of_memory());
}

void RequestQueue::cancel(Queue::Ticket ticket) {
  const auto found = requests_.find(ticket);
  if (found == requests_.end()) return;
  QueuedRead& request = *found->second;
  or_fail(request, [&] { request.fail({ErrorCode::cancelled, "the request was cancelled"}); });
  if (request.is_over()) move(request, over_);
}

void RequestQueue::start_transfers() {
  while (!ready_.empty() && !idle_transfers_.empty()) {
    QueuedRead& request = ready_.front();
    std::optional<Reading::Need> need;
    or_fail(request, [&] { need = request.next_need(gateway_); });
    if (need) {
      start_transfer(request, std::move(*need));
    } else {
      move(request, request.is_over() ? over_ : reading_);
    }
  }
}

void RequestQueue::start_transfer(QueuedRead& request, Reading::Need need) {
  const std::size_t tag = idle_transfers_.back();
  Transfer& transfer = transfers_[tag] = {&request, std::move(need), {}, 0};
  or_fail(request, [&] {
    if (transfer.need.retry) {
      retried_reads_.push({tag, transfer.need.locations().front(), transfer.need.keep});
      transfer.reads_left = 1;
      return;
    }
    transfer.fetch = transfer.need.start(gateway_->path().reader);
    for (const io::Read& read : transfer.fetch.reads()) {
      channel_->reads->push(read, tag);
      ++transfer.reads_left;
    }
  });
  if (transfer.reads_left > 0) return idle_transfers_.pop_back();
  or_fail(request, [&] { request.deliver(transfer.need, std::move(transfer.fetch)); });
}

bool RequestQueue::finish_reads() {
  std::uint64_t checked = 0;
  auto completion = completions_.begin();
  for (; completion != completions_.end() && (checked < checked_in_one_turn || over_.empty());
       ++completion) {
    Transfer& transfer = transfers_[completion->tag];
    if (completion->error != 0) transfer.fetch.failed = true;
    if (--transfer.reads_left > 0) continue;
    for (const log::Location& location : transfer.need.locations()) checked += location.size;
    finish_transfer(completion->tag);
  }
  const bool has_finished_any = completion != completions_.begin();
  completions_.erase(completions_.begin(), completion);
  return has_finished_any;
}

bool RequestQueue::finish_retried_reads() {
  std::list<RetriedReads::Read> finished = retried_reads_.take_finished();
  for (RetriedReads::Read& read : finished) {
    Transfer& transfer = transfers_[read.tag];
    if (!read.status) transfer.request->fail(read.status.error());
    transfer.fetch.failed = !read.loaded;
    transfer.fetch.found = std::move(read.loaded);
    finish_transfer(read.tag);
  }
  return !finished.empty();
}

void RequestQueue::finish_transfer(std::size_t tag) {
  Transfer& transfer = transfers_[tag];
  idle_transfers_.push_back(tag);
  QueuedRead& request = *transfer.request;
  or_fail(request, [&] { request.deliver(transfer.need, std::move(transfer.fetch)); });
  // Ahead of those that have not begun, so that few half-read objects are in memory at once.
  move(request, request.is_over() ? over_ : ready_, !request.is_over());
}

void RequestQueue::advance_reads(bool wait) {
  const auto status = gateway_->call<Status>(Intent::read, [&]() -> Status {
    if (!channel_->reads)
      return Error(ErrorCode::internal, "the queue has failed earlier; open another");
    bool progressed = false;
    do {
      start_transfers();
      progressed = finish_retried_reads();
      const bool sleeps =
          wait && !progressed && completions_.empty() && !has_due() && !awaits_a_thread();
      if (idle_transfers_.size() < transfers_.size()) channel_->reads->reap(sleeps, completions_);
      progressed = finish_reads() || progressed;
    } while (progressed && !ready_.empty() && over_.empty());
    return {};
  });
  if (!status) fail_all(status.error());
}

void RequestQueue::fail_all(const Error& error) {
  if (!is_inherited()) channel_->shut();
  completions_.clear();
  for (Line* line : {&reading_, &ready_, &behind_writes_}) {
    while (!line->empty()) {
      QueuedRead& request = line->front();
      if (!request.is_settled()) request.fail(error);
      request.forget_needs();
      move(request, over_);
    }
  }
}

void RequestQueue::advance(bool wait) {
  if (writes_.has_unstarted()) {
    // Reads go first, so that those queued before a write mostly see what it replaces.
    if (!ready_.empty()) advance_reads(false);
    writes_.start();
  }
  const WriteQueue::Number ended = writes_.collect();
  while (!followers_.empty() && followers_.begin()->first <= ended) {
    const auto found = requests_.find(followers_.extract(followers_.begin()).mapped());
    if (found != requests_.end() && found->second->line == &behind_writes_)
      move(*found->second, ready_);
  }
  advance_reads(wait);
}

// Until a thread or the ring has something. If the ring cannot signal, the thread still does.
void RequestQueue::sleep() {
  if (!requests_.empty()) (void)event_fd();
  pollfd readable{event_fd_.get(), POLLIN, 0};
  (void)::poll(&readable, 1, -1);
}

std::size_t RequestQueue::run(bool wait) {
  if (is_inherited()) notifies_ = false;
  while (true) {
    const bool is_signalled = notifies_ || writes_.has_thread() || retried_reads_.has_thread();
    if (eventfd_t ignored = 0; is_signalled && !is_inherited())
      ::eventfd_read(event_fd_.get(), &ignored);
    advance(wait);
    if (!wait || has_due() || pending() == 0) break;
    if (awaits_a_thread()) sleep();
  }

  const std::size_t written = writes_.call_back();
  std::size_t ran = 0;
  for (const std::size_t due = over_.size(); ran < due && !over_.empty(); ++ran) {
    Line answered;
    answered.splice(answered.end(), over_, over_.begin());
    requests_.erase(answered.front().ticket);
    answered.front().call_back();
  }
  // What the callbacks have queued starts now, but its own callbacks wait for the next round.
  if (!ready_.empty() || writes_.has_unstarted()) advance(false);
  if (notifies_ && (has_due() || !completions_.empty())) ::eventfd_write(event_fd_.get(), 1);
  return written + ran;
}

}  // namespace allot::store

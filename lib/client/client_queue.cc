#include "client/client_queue.h"

#include <poll.h>
#include <sys/eventfd.h>

#include <thread>

#include "api/access.h"
#include "util/errors.h"

namespace allot::client {
namespace {

using store::BytesRead;
using store::OpeningRead;
using store::PrefetchRead;
using store::QueuedWrite;

std::size_t hash_of(std::string_view key) { return std::hash<std::string_view>()(key); }

}  // namespace

void ClientRead::perform() {
  if (const auto* bytes = std::get_if<BytesRead>(&kind)) {
    object = bytes->reader ? bytes->reader->read(bytes->range, nullptr, store::Counted::yes)
                           : directory->get(key, bytes->range, nullptr, store::Counted::yes);
  } else if (const auto* opening = std::get_if<OpeningRead>(&kind)) {
    opened = directory->open(key, opening->counted);
  } else {
    prefetched = directory->prefetch(key, std::get<PrefetchRead>(kind).range);
  }
}

void ClientRead::fail(const Error& error) {
  object = error;
  opened = error;
  prefetched = error;
}

void ClientRead::call_back() {
  if (const auto* bytes = std::get_if<BytesRead>(&kind)) {
    if (bytes->done) bytes->done(std::move(object));
  } else if (const auto* opening = std::get_if<OpeningRead>(&kind)) {
    if (opening->done) opening->done(store::Access::found<Reader>(std::move(opened)));
  } else if (const auto& done = std::get<PrefetchRead>(kind).done) {
    done(std::move(prefetched));
  }
}

Result<std::unique_ptr<store::QueueBackend>> ClientQueue::open(std::shared_ptr<SharedStore> store,
                                                               unsigned depth) {
  ALLOT_TRY(store::check_queue_depth(depth));
  if (store->is_closed()) return store->check_open().error();
  io::Descriptor event_fd(::eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC));
  if (event_fd.get() < 0) return util::system_error("cannot create an eventfd", errno);
  return {std::make_unique<ClientQueue>(std::move(store), std::move(event_fd))};
}

ClientQueue::ClientQueue(std::shared_ptr<SharedStore> store, io::Descriptor event_fd)
    : store_(std::move(store)), link_(store_->link()), event_fd_(std::move(event_fd)) {}

ClientQueue::~ClientQueue() {
  read_lane_.agent.stop();
  write_lane_.agent.stop();
  finish_writes();
}

void ClientQueue::finish_writes() {
  link_.queued_writes += write_lane_.unstarted.size();
  util::Guard lock(mutex_);
  write_lane_.started.splice(write_lane_.started.end(), write_lane_.unstarted);
  while (write_lane_.is_running || !write_lane_.started.empty()) {
    lock.unlock();
    if (!run_some(write_lane_, true)) std::this_thread::yield();
    lock.lock();
  }
}

SharedDirectory* ClientQueue::ours(store::DirectoryBackend* directory) const {
  auto* shared = dynamic_cast<SharedDirectory*>(directory);
  return shared != nullptr && shared->is_of(*store_) ? shared : nullptr;
}

Queue::Ticket ClientQueue::read(const store::DirectoryBackendPtr& directory,
                                const store::Target& target, store::ReadKind kind) {
  const Queue::Ticket ticket = next_ticket();
  Read read{directory, {}, std::move(kind), ticket};
  const bool is_kept = util::if_memory_allows([&] {
    read.key = target.key;
    const bool is_foreign = directory && ours(directory.get()) == nullptr;
    if (is_foreign) read.fail(store::of_another_store());
    const bool follows_a_write =
        !pending_writes_.empty() && pending_writes_.contains(hash_of(read.key));
    Line& line = is_foreign ? due_ : (follows_a_write ? write_lane_ : read_lane_).unstarted;
    Read*& known = reads_[ticket];
    known = &line.emplace_back().request.emplace<Read>(std::move(read));
    ++pending_;
  });
  if (!is_kept) {
    reads_.erase(ticket);
    read.fail(util::out_of_memory());
    read.call_back();
  }
  return ticket;
}

void ClientQueue::write(const store::Target& target, QueuedWrite write,
                        store::QueuedStream* stream) {
  const std::uint64_t charge = write.charge(target.key);
  const bool fits = write.fits(charged_, charge, limit_);
  const bool is_kept = util::if_memory_allows([&] {
    const bool is_foreign =
        write.directory && ours(store::Access::backend(*write.directory).get()) == nullptr;
    if (const Status checked = is_foreign ? store::of_another_store() : write.check(target.key);
        !checked)
      return answer(std::move(write), checked.error());
    if (!fits && !write.ends_old_value()) return answer(std::move(write), Declined::busy);
    write.take_copies(target.key);
    Line one(1);
    ++pending_writes_[hash_of(write.key)];
    if (!fits) {
      write.kind = QueuedWrite::Kind::remove;
      std::string().swap(write.bytes);
      if (stream != nullptr) stream->refusal = Declined::busy;
      if (stream != nullptr) stream->writer = nullptr;
    }
    charged_ += one.front()
                    .request.emplace<Write>(Write{std::move(write), fits ? charge : 0, !fits})
                    .charge;
    write_lane_.unstarted.splice(write_lane_.unstarted.end(), one);
    ++pending_;
  });
  if (is_kept) return;
  if (stream != nullptr) stream->refusal = util::out_of_memory();
  if (stream != nullptr) stream->writer = nullptr;
  fail(target, write);
}

void ClientQueue::answer(QueuedWrite write, PutResult outcome) {
  write.let_go();
  if (!util::if_memory_allows([&] { due_.emplace_back(); }))
    return write.call_back(util::out_of_memory());
  write.outcome = std::move(outcome);
  due_.back().request.emplace<Write>(Write{std::move(write)});
  ++pending_;
}

void ClientQueue::fail(const store::Target& target, const QueuedWrite& write) {
  if (write.ends_old_value()) {
    finish_writes();
    (void)write.directory->remove(target.key);
  }
  write.call_back(util::out_of_memory());
}

void ClientQueue::cancel(Queue::Ticket ticket) {
  const auto found = reads_.find(ticket);
  if (found == reads_.end()) return;
  util::if_memory_allows([&] {
    Line one(1);
    auto& cancelled = std::get<Read>(one.front().request);
    cancelled.fail({ErrorCode::cancelled, "the request was cancelled"});
    // A thread may be reading the rest of it.
    std::visit([&]<typename Kind>(
                   Kind& kind) { cancelled.kind.emplace<Kind>().done = std::move(kind.done); },
               found->second->kind);
    found->second->is_cancelled = true;
    reads_.erase(found);
    due_.splice(due_.end(), one);
  });
}

bool ClientQueue::run_some(Lane& lane, bool signals) {
  Line calls;
  util::Guard lock(mutex_);
  if (lane.is_running || lane.started.empty()) return false;
  const std::size_t count = std::min(lane.started.size(), Exchange::most_requests);
  calls.splice(calls.end(), lane.started, lane.started.begin(),
               std::next(lane.started.begin(), static_cast<std::ptrdiff_t>(count)));
  lane.is_running = true;
  lock.unlock();
  perform(calls);
  if (&lane == &write_lane_) link_.queued_writes -= count;
  lock.lock();
  lane.is_running = false;
  ended_.splice(ended_.end(), calls);
  lock.unlock();
  if (signals) ::eventfd_write(event_fd_.get(), 1);
  return true;
}

void ClientQueue::wake(Lane& lane) {
  util::Guard lock(mutex_);
  if (lane.started.empty()) return;
  lock.unlock();
  if (!lane.agent.has_thread())
    util::if_memory_allows([&] { lane.agent.start(std::chrono::hours(24)); });
  lane.agent.wake();
}

void ClientQueue::start(bool works_too) {
  link_.queued_writes += write_lane_.unstarted.size();
  util::Guard lock(mutex_);
  for (Lane* lane : {&read_lane_, &write_lane_})
    lane->started.splice(lane->started.end(), lane->unstarted);
  // Not the writes while there are reads, which must not wait for them.
  const bool has_reads = read_lane_.is_running || !read_lane_.started.empty();
  lock.unlock();
  if (works_too && has_reads) wake(write_lane_);
  if (works_too) run_some(has_reads ? read_lane_ : write_lane_, false);
  wake(read_lane_);
  wake(write_lane_);
}

void ClientQueue::collect() {
  Line ended;
  {
    const util::Guard lock(mutex_);
    ended.swap(ended_);
  }
  ended.remove_if([&](const Call& call) {
    if (const auto* read = std::get_if<Read>(&call.request)) return read->is_cancelled;
    const auto& write = std::get<Write>(call.request);
    charged_ -= write.charge;
    const auto key = pending_writes_.find(hash_of(write.write.key));
    if (--key->second == 0) pending_writes_.erase(key);
    return false;
  });
  due_.splice(due_.end(), ended);
}

std::size_t ClientQueue::call_back() {
  std::size_t ran = 0;
  for (std::size_t due = due_.size(); due > 0 && !due_.empty(); --due) {
    Line one;
    one.splice(one.end(), due_, due_.begin());
    auto* read = std::get_if<Read>(&one.front().request);
    if (read != nullptr && read->is_cancelled) continue;
    --pending_;
    ++ran;
    if (read != nullptr) {
      reads_.erase(read->ticket);
      read->call_back();
    } else {
      QueuedWrite& write = std::get<Write>(one.front().request).write;
      write.call_back(std::move(write.outcome));
    }
  }
  return ran;
}

std::size_t ClientQueue::run(bool wait) {
  if (is_inherited()) return 0;
  while (true) {
    if (eventfd_t ignored = 0;
        notifies_ || read_lane_.agent.has_thread() || write_lane_.agent.has_thread())
      ::eventfd_read(event_fd_.get(), &ignored);
    collect();
    start(wait && due_.empty());
    collect();
    if (!wait || !due_.empty() || pending_ == 0) break;
    pollfd readable{event_fd_.get(), POLLIN, 0};
    (void)::poll(&readable, 1, -1);
  }
  const std::size_t ran = call_back();
  if (is_inherited()) return ran;
  // What the callbacks have queued starts now, unless the next wait() can make the calls itself.
  if (!wait || notifies_) start(false);
  if (notifies_ && !due_.empty()) ::eventfd_write(event_fd_.get(), 1);
  return ran;
}

int ClientQueue::event_fd() {
  if (!std::exchange(notifies_, true) && pending_ > 0) ::eventfd_write(event_fd_.get(), 1);
  return event_fd_.get();
}

}  // namespace allot::client

#include "queue/write_queue.h"

#include <sys/eventfd.h>

#include <functional>
#include <utility>

#include "format/hash.h"
#include "util/errors.h"

namespace allot::store {
namespace {

// The thread may end thousands of writes between two polls. An event loop gets them in turns.
constexpr std::uint64_t collected_at_once = 128;

}  // namespace

WriteQueue::WriteQueue(Gateway& gateway, WriteProgress& progress, int event_fd)
    : gateway_(gateway),
      progress_(progress),
      event_fd_(event_fd),
      wants_thread_(gateway.has_threads()) {}

WriteQueue::~WriteQueue() {
  start();
  agent_.stop();
  while (run_next()) continue;
}

// Not by the directory's id, which a purge changes.
std::uint64_t WriteQueue::hash_of(const Target& target) const {
  return format::key_hash(gateway_.path().layout.store, {}, target.key) ^
         std::hash<OpenDirectory*>()(target.directory);
}

std::optional<WriteQueue::Number> WriteQueue::last_write_of(const Target& target) const {
  const auto key = keys_.empty() ? keys_.end() : keys_.find(hash_of(target));
  return key == keys_.end() ? std::nullopt : std::optional(key->second.last);
}

void WriteQueue::add(const Target& target, QueuedWrite write, QueuedStream* stream) {
  if (target.gateway != &gateway_) {
    return answer(std::move(write), util::without_exceptions<PutResult>(of_another_store));
  }

  const std::uint64_t charge = write.charge(target.key);
  const bool fits = write.fits(charged_, charge, limit_);
  if (fits && !gateway_.is_inherited() &&
      util::if_memory_allows([&] { take(target, write, charge); }))
    return;

  Number in_the_way = 0;
  PutResult outcome = turn_away(
      target, write, fits ? PutResult(util::out_of_memory()) : Declined::busy, in_the_way);
  if (outcome.declined() && write.ends_old_value() && gateway_.has_lost_notes()) {
    // A kill could still bring the old value back. A removal waits until it cannot, and on the
    // thread.
    QueuedWrite removal{.kind = QueuedWrite::Kind::remove,
                        .directory = stream != nullptr ? stream->directory : *write.directory};
    if (util::if_memory_allows([&] { take(target, removal, removal.charge({})); }))
      in_the_way = taken_;
  }
  if (stream != nullptr) {
    stream->refusal = util::without_exceptions<PutResult>([&] { return outcome; });
    stream->writer = nullptr;
  }
  keep_answer(write, std::move(outcome), in_the_way);
}

// If it runs out of memory, `write` is still whole.
void WriteQueue::take(const Target& target, QueuedWrite& write, std::uint64_t charge) {
  if (wants_thread_ && !agent_.has_thread()) agent_.start(std::chrono::hours(24));
  write.take_copies(target.key);
  Line one(1);
  Entry& entry = one.front();
  entry.number = taken_ + 1;
  if (write.kind != QueuedWrite::Kind::start && write.kind != QueuedWrite::Kind::append) {
    entry.hash = hash_of(target);
    entry.key = &keys_[entry.hash];
    entry.key->last = entry.number;
  }
  entry.write = std::move(write);
  entry.charge = charge;
  charged_ += charge;
  ++taken_;
  unstarted_.splice(unstarted_.end(), one);
}

PutResult WriteQueue::turn_away(const Target& target, const QueuedWrite& write, PutResult why,
                                Number& in_the_way) {
  return gateway_.call<PutResult>(Intent::write, *target.directory, [&]() -> PutResult {
    ALLOT_TRY(write.check(target.key));
    if (!write.ends_old_value()) return std::move(why);
    in_the_way = overtake(target);
    return gateway_.writes(*target.directory)
        .give_up_unsecured(target.key, write.size.value_or(write.bytes.size()), write.options,
                           std::move(why));
  });
}

// Returns the write that is too far along to be stopped, and is undone when it ends. Else 0.
WriteQueue::Number WriteQueue::overtake(const Target& target) {
  const auto key = keys_.find(hash_of(target));
  if (key == keys_.end()) return 0;
  const util::Guard lock(mutex_);
  key->second.overtaken = key->second.last;
  return running_ != nullptr && running_->key == &key->second && running_->write.replaces()
             ? running_->number
             : 0;
}

void WriteQueue::fail(const Target& target, const QueuedWrite& write) {
  Number ignored = 0;
  write.call_back(target.gateway == &gateway_
                      ? turn_away(target, write, util::out_of_memory(), ignored)
                      : util::out_of_memory());
}

void WriteQueue::keep_answer(QueuedWrite& write, PutResult outcome, Number after) {
  write.let_go();
  Line& line = after == 0 ? due_ : deferred_;
  if (!util::if_memory_allows([&] { line.emplace_back(); }))
    return write.call_back(util::out_of_memory());
  write.outcome = std::move(outcome);
  line.back() = {std::move(write), after};
}

void WriteQueue::start() {
  if (unstarted_.empty() || gateway_.is_inherited()) return;
  {
    const util::Guard lock(mutex_);
    const auto first = unstarted_.begin();
    started_.splice(started_.end(), unstarted_);
    if (next_ == started_.end()) next_ = first;
    progress_.started = taken_;
  }
  agent_.wake();
}

bool WriteQueue::run_next() {
  util::Guard lock(mutex_);
  if (next_ == started_.end()) return false;
  Entry& entry = *next_++;
  QueuedWrite& write = entry.write;
  if (entry.is_overtaken()) {
    write.outcome = Declined::superseded;
  } else {
    running_ = &entry;
    lock.unlock();
    write.perform();
    lock.lock();
    running_ = nullptr;
  }
  const bool is_overtaken = entry.is_overtaken();
  lock.unlock();
  if (is_overtaken) (void)write.directory->remove(write.key);
  write.let_go();
  ++progress_.ended;
  if (wants_thread_ && !has_signalled_.exchange(true)) ::eventfd_write(event_fd_, 1);
  return true;
}

WriteQueue::Number WriteQueue::collect() {
  if (gateway_.is_inherited()) abandon();
  if (started_.empty()) return taken_ - unstarted_.size();
  has_signalled_ = false;
  Number ended = progress_.ended;
  if (const Number most = started_.front().number + collected_at_once - 1;
      wants_thread_ && ended > most) {
    ended = most;
    ::eventfd_write(event_fd_, 1);
  }
  auto end = started_.begin();
  for (; end != started_.end() && end->number <= ended; ++end) {
    charged_ -= end->charge;
    if (end->key != nullptr && end->key->last == end->number) keys_.erase(end->hash);
  }
  if (end != started_.begin()) {
    const util::Guard lock(mutex_);
    due_.splice(due_.end(), started_, started_.begin(), end);
  }
  while (!deferred_.empty() && deferred_.front().number <= ended)
    due_.splice(due_.end(), deferred_, deferred_.begin());
  return ended;
}

// The thread is the parent's, and may have been in the middle of a write or have held the lock.
void WriteQueue::abandon() {
  for (Line* line : {&started_, &unstarted_, &deferred_})
    abandoned_.splice(abandoned_.end(), *line);
  for (Entry& entry : abandoned_) {
    if (std::exchange(entry.number, 0) == 0) continue;
    QueuedWrite write{.done = std::move(entry.write.done),
                      .declared = std::move(entry.write.declared)};
    keep_answer(write, gateway_.call<PutResult>(Intent::write, [] { return PutResult(); }), 0);
  }
}

std::size_t WriteQueue::call_back() {
  std::size_t ran = 0;
  for (const std::size_t due = due_.size(); ran < due && !due_.empty(); ++ran) {
    Line answered;
    answered.splice(answered.end(), due_, due_.begin());
    QueuedWrite& write = answered.front().write;
    write.call_back(std::move(write.outcome));
  }
  return ran;
}

}  // namespace allot::store

#include "queue/retried_reads.h"

#include <sys/eventfd.h>

#include <utility>

namespace allot::store {

void RetriedReads::push(Read read) {
  if (wants_thread_ && !agent_.has_thread()) agent_.start(std::chrono::hours(24));
  {
    const util::Guard lock(mutex_);
    waiting_.push_back(std::move(read));
  }
  ++untaken_;
  agent_.wake();
}

std::list<RetriedReads::Read> RetriedReads::take_finished() {
  if (untaken_ == 0) return {};
  const util::Guard lock(mutex_);
  untaken_ -= finished_.size();
  return std::exchange(finished_, {});
}

bool RetriedReads::read_next() {
  util::Guard lock(mutex_);
  if (waiting_.empty()) return false;
  Read& read = waiting_.front();
  lock.unlock();
  read.status = gateway_.call<Status>(Intent::read, [&] {
    read.loaded = gateway_.path().reader.load(read.location, read.keep);
    return Status();
  });
  lock.lock();
  finished_.splice(finished_.end(), waiting_, waiting_.begin());
  if (wants_thread_) ::eventfd_write(event_fd_, 1);
  return true;
}

}  // namespace allot::store

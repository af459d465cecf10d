#include "edge/net/workers.h"

namespace allot::edge {

Task<> Workers::run(Loop& loop, const std::function<void()>& job) {
  const auto done = std::make_shared<Wakeup>(loop);
  std::exception_ptr failure;
  submit([&job, &failure, done] {
    try {
      job();
    } catch (...) {
      failure = std::current_exception();
    }
    done->notify();
  });
  co_await done->wait();
  if (failure) std::rethrow_exception(failure);
}

void Workers::submit(std::function<void()> job) {
  constexpr std::size_t max_threads = 64;
  const std::lock_guard lock(mutex_);
  if (jobs_.size() >= idle_ && threads_.size() < max_threads) {
    try {
      threads_.emplace_back([this] { work(); });
    } catch (const std::exception&) {
      if (threads_.empty()) throw;  // Otherwise the job waits its turn.
    }
  }
  jobs_.push_back(std::move(job));
  changed_.notify_one();
}

void Workers::work() {
  std::unique_lock lock(mutex_);
  while (true) {
    ++idle_;
    changed_.wait(lock, [this] { return joining_ || !jobs_.empty(); });
    --idle_;
    if (jobs_.empty()) return;
    const std::function<void()> job = std::move(jobs_.front());
    jobs_.pop_front();
    lock.unlock();
    job();
    lock.lock();
  }
}

void Workers::join() {
  {
    const std::lock_guard lock(mutex_);
    joining_ = true;
  }
  changed_.notify_all();
  for (std::thread& thread : threads_) thread.join();
  threads_.clear();
}

}  // namespace allot::edge

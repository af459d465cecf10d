#include "edge/net/workers.h"

namespace allot::edge {

void Workers::Wait::await_suspend(std::coroutine_handle<> waiter) {
  workers.submit([this, waiter] {
    job();
    loop.post([waiter] { waiter.resume(); });
  });
}

void Workers::submit(std::function<void()> job) {
  constexpr std::size_t max_threads = 64;
  const std::lock_guard lock(mutex_);
  jobs_.push_back(std::move(job));
  if (jobs_.size() > idle_ && threads_.size() < max_threads) {
    threads_.emplace_back([this] { work(); });
  }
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

#include "util/worker.h"

#include <pthread.h>

#include <csignal>
#include <utility>

namespace allot::util {

void Worker::start(std::chrono::milliseconds period, std::function<void()> job) {
  thread_ = std::thread([this, period, run = std::move(job)] {
    // The host's signals are for the host's threads.
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, nullptr);

    std::unique_lock lock(mutex_);
    while (true) {
      changed_.wait_for(lock, period, [&] { return stopping_ || due_.load(); });
      if (stopping_) return;
      due_ = false;
      lock.unlock();
      run();
      lock.lock();
    }
  });
}

void Worker::wake() {
  if (due_.load(std::memory_order_relaxed)) return;
  {
    const std::lock_guard lock(mutex_);
    due_ = true;
  }
  changed_.notify_one();
}

void Worker::stop() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  changed_.notify_one();
  if (thread_.joinable()) thread_.join();
}

}  // namespace allot::util

#include "util/worker.h"

#include <pthread.h>

#include <csignal>
#include <new>
#include <system_error>
#include <utility>

namespace allot::util {

namespace {

template <typename Run>
std::thread start_thread(Run run) {
  try {
    return std::thread(std::move(run));
  } catch (const std::system_error&) {
    // There was no room for its stack, or the process has all the threads that it may.
    throw std::bad_alloc();
  }
}

}  // namespace

void Worker::start(std::chrono::milliseconds period, std::function<void()> job) {
  thread_ = start_thread([this, period, run = std::move(job)] {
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

#include "util/agent.h"

#include <pthread.h>

#include <csignal>
#include <new>
#include <utility>

namespace allot::util {
namespace {

thread_local bool is_agent_thread = false;

}  // namespace

bool Agent::owns_this_thread() { return is_agent_thread; }

void Agent::start(std::chrono::milliseconds period) {
  // The new thread reads it.
  has_thread_ = true;
  try {
    thread_ = std::thread([this, period] { serve(period); });
  } catch (const std::exception&) {
    // There was no room for its stack, or the process has all the threads that it may.
    has_thread_ = false;
    throw std::bad_alloc();
  }
}

void Agent::stop() {
  if (!has_thread_) return;
  {
    const Guard lock(mutex_);
    stopping_ = true;
  }
  changed_.notify_one();
  thread_.join();
  worker_ = std::thread::id();
  has_thread_ = false;
}

void Agent::perform(Job& job) {
  try {
    job.work();
  } catch (...) {
    job.thrown = std::current_exception();
  }
}

void Agent::serve(std::chrono::milliseconds period) {
  // The host's signals are for the host's threads.
  sigset_t all;
  sigfillset(&all);
  // If this is blocked, a fault ends the process at once: see io/mapped_file.h.
  sigdelset(&all, SIGBUS);
  pthread_sigmask(SIG_SETMASK, &all, nullptr);
  worker_ = std::this_thread::get_id();
  is_agent_thread = true;

  for (bool has_more = false;; has_more = step_()) {
    Job* job = nullptr;
    {
      const Guard lock(mutex_);
      if (!has_more && !stopping_ && !due_ && first_job_ == nullptr)
        mutex_.wait_for(changed_, period);
      if (stopping_) return;
      job = std::exchange(first_job_, nullptr);
      end_of_jobs_ = &first_job_;
    }
    while (job != nullptr) {
      perform(*job);
      const Guard lock(mutex_);
      job->done = true;
      std::exchange(job, job->next)->finished.notify_one();
    }
    due_ = false;
  }
}

void Agent::wake() {
  if (!has_thread_) {
    return run([&] {
      while (step_()) continue;
    });
  }
  if (due_) return;
  {
    const Guard lock(mutex_);
    due_ = true;
  }
  changed_.notify_one();
}

void Agent::wait_for(Job& job) {
  if (worker_ == std::this_thread::get_id()) return job.work();
  const Guard lock(mutex_);
  if (has_thread_) {
    *std::exchange(end_of_jobs_, &job.next) = &job;
    changed_.notify_one();
    while (!job.done) mutex_.wait(job.finished);
  } else {
    worker_ = std::this_thread::get_id();
    perform(job);
    worker_ = std::thread::id();
  }
  if (job.thrown) std::rethrow_exception(job.thrown);
}

}  // namespace allot::util

#include <sys/eventfd.h>

#include <algorithm>
#include <condition_variable>
#include <deque>
#include <system_error>
#include <thread>
#include <utility>
#include <vector>

#include "io/read_queues.h"
#include "util/memory.h"
#include "util/mutex.h"

namespace allot::io {
namespace {

constexpr unsigned max_read_threads = 16;

class ThreadedReadQueue final : public ReadQueue {
 public:
  ThreadedReadQueue(std::shared_ptr<const FileReader> reader, unsigned depth)
      : reader_(std::move(reader)), max_threads_(std::clamp(depth, 1U, max_read_threads)) {}

  ~ThreadedReadQueue() override {
    {
      const util::Guard lock(mutex_);
      stopping_ = true;
    }
    work_arrived_.notify_all();
    for (std::thread& thread : threads_) thread.join();
  }

  void push(const Read& read, std::uint64_t tag) override {
    const bool cached = reader_->read_cached(read);
    const util::Guard lock(mutex_);
    // Room for every completion, so that the threads never allocate.
    const std::size_t completions = done_.size() + unfinished_ + 1;
    if (done_.capacity() < completions) done_.reserve(2 * completions);
    if (cached) {
      done_.push_back({tag, 0});
    } else if (ensure_thread()) {
      waiting_.push_back({read, tag});
      ++unfinished_;
      work_arrived_.notify_one();
    } else {
      done_.push_back({tag, reader_->read(read)});
    }
  }

  void reap(bool wait, std::vector<Completion>& finished) override {
    const util::Guard lock(mutex_);
    while (wait && done_.empty() && unfinished_ > 0) mutex_.wait(work_done_);
    finished.insert(finished.end(), done_.begin(), done_.end());
    done_.clear();
  }

  Status notify(int event_fd) override {
    const util::Guard lock(mutex_);
    event_fd_ = event_fd;
    return {};
  }

 private:
  struct Job {
    Read read;
    std::uint64_t tag;
  };

  // Starts a thread if all are busy. False if there is none and none can be had.
  bool ensure_thread() ALLOT_REQUIRES(mutex_) {
    if (unfinished_ < threads_.size() || threads_.size() == max_threads_) return true;
    try {
      threads_.emplace_back([this] { serve(); });
    } catch (const std::system_error&) {
      return !threads_.empty();
    }
    return true;
  }

  void serve() {
    util::Guard lock(mutex_);
    while (true) {
      while (!stopping_ && waiting_.empty()) mutex_.wait(work_arrived_);
      if (stopping_) return;
      const Job job = waiting_.front();
      waiting_.pop_front();
      lock.unlock();
      int error = ENOMEM;
      util::if_memory_allows([&] { error = reader_->read(job.read); });
      lock.lock();
      done_.push_back({job.tag, error});
      --unfinished_;
      if (event_fd_ >= 0 && !stopping_) ::eventfd_write(event_fd_, 1);
      work_done_.notify_one();
    }
  }

  std::shared_ptr<const FileReader> reader_;
  std::size_t max_threads_;
  std::vector<std::thread> threads_;

  util::Mutex mutex_;
  std::condition_variable work_arrived_;
  std::condition_variable work_done_;
  std::deque<Job> waiting_ ALLOT_GUARDED_BY(mutex_);
  std::vector<Completion> done_ ALLOT_GUARDED_BY(mutex_);
  std::size_t unfinished_ ALLOT_GUARDED_BY(mutex_) = 0;
  int event_fd_ ALLOT_GUARDED_BY(mutex_) = -1;
  bool stopping_ ALLOT_GUARDED_BY(mutex_) = false;
};

}  // namespace

std::unique_ptr<ReadQueue> make_threaded_read_queue(std::shared_ptr<const FileReader> reader,
                                                    unsigned depth) {
  return std::make_unique<ThreadedReadQueue>(std::move(reader), depth);
}

}  // namespace allot::io

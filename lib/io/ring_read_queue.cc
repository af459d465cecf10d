#include <poll.h>
#include <sys/eventfd.h>

#include <array>
#include <cerrno>
#include <condition_variable>
#include <deque>
#include <utility>
#include <vector>

#include "io/read_queues.h"
#include "io/ring.h"
#include "util/agent.h"
#include "util/errors.h"
#include "util/memory.h"
#include "util/mutex.h"

namespace allot::io {
namespace {

// With more, the device would stand idle while they are gathered.
constexpr std::size_t submitted_together = 8;

/// Only its agent touches the ring, so the kernel never interrupts the caller: see Ring. A transfer
/// belongs to the agent from hand_over() until it is in `ended_`.
class RingReadQueue final : public ReadQueue {
 public:
  RingReadQueue(std::shared_ptr<const FileReader> reader, std::shared_ptr<AioPool> aios)
      : reader_(std::move(reader)), fd_(reader_->descriptor()), aios_(std::move(aios)) {
    if (aios_) aio_ = aios_->take();
  }

  ~RingReadQueue() override {
    while (is_aio_busy()) aio_->collect(true, collected_);
    closing_ = true;
    ::eventfd_write(wakeup_.get(), 1);
    agent_.run([&] { ring_ = nullptr; });
  }

  Status open(unsigned depth) {
    wakeup_ = Descriptor(::eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC));
    if (wakeup_.get() < 0) return file_error("io_uring", "create an eventfd", errno);
    return util::without_exceptions<Status>([&] {
      agent_.start(std::chrono::hours(1));
      return agent_.run([&]() -> Status {
        auto ring = Ring::create(depth, reader_->rules());
        if (!ring) return ring.error();
        ring_ = std::move(*ring);
        ring_->register_file(fd_);
        return {};
      });
    });
  }

  void push(const Read& read, std::uint64_t tag) override {
    PlannedRead planned(read, fd_, reader_->rules().alignment);
    const std::size_t id = take_slot();
    Slot& slot = slots_[id];
    slot = {std::move(planned), tag};
    slot.read.transfer().id = id;
    (reader_->read_cached(read) ? collected_ : gathered_).push(slot.read.transfer());
    if (gathered_.size() == submitted_together) start();
  }

  void reap(bool wait, std::vector<Completion>& finished) override {
    // With one read to wait for there is nothing to overlap, and pread costs less than a thread.
    if (wait && gathered_.size() == 1 && with_agent_ == 0 && !is_aio_busy() && collected_.empty()) {
      Transfer& only = gathered_.pop();
      only.run(reader_->rules());
      collected_.push(only);
    }
    start();
    do {
      if (with_agent_ > 0) take_from_agent(wait && collected_.empty() && !is_aio_busy());
      if (is_aio_busy()) take_from_aio(wait && collected_.empty());
    } while (wait && collected_.empty() && (with_agent_ > 0 || is_aio_busy()));
    util::reserve_more(finished, collected_.size());
    while (!collected_.empty()) {
      Transfer& transfer = collected_.pop();
      Slot& slot = slots_[transfer.id];
      finished.push_back({slot.tag, slot.read.deliver()});
      unused_.push(transfer);
    }
  }

  Status notify(int event_fd) override {
    event_fd_ = event_fd;
    // These were started without it.
    while (is_aio_busy()) take_from_aio(true);
    return {};
  }

 private:
  struct Slot {
    PlannedRead read;
    std::uint64_t tag = 0;
  };

  std::size_t take_slot() {
    if (!unused_.empty()) return unused_.pop().id;
    slots_.emplace_back();
    return slots_.size() - 1;
  }

  [[nodiscard]] bool is_aio_busy() const { return aio_ && !aio_->is_idle(); }

  void start() {
    if (!aio_) return hand_over(gathered_);
    TransferLine refused;
    aio_->start(gathered_, refused, RWF_NOWAIT, event_fd_);
    hand_over(refused);
  }

  void take_from_aio(bool wait) {
    TransferLine tried;
    TransferLine unfinished;
    aio_->collect(wait, tried);
    while (!tried.empty()) {
      Transfer& transfer = tried.pop();
      (transfer.finished() ? collected_ : unfinished).push(transfer);
    }
    hand_over(unfinished);
  }

  void hand_over(TransferLine& transfers) {
    if (transfers.empty()) return;
    with_agent_ += transfers.size();
    util::Guard lock(mutex_);
    const bool was_told = !handed_.empty();
    handed_.take_all(transfers);
    lock.unlock();
    if (!was_told) ::eventfd_write(wakeup_.get(), 1);
  }

  void take_from_agent(bool wait) {
    const util::Guard lock(mutex_);
    while (wait && ended_.empty()) mutex_.wait(has_ended_);
    with_agent_ -= ended_.size();
    collected_.take_all(ended_);
  }

  /// The agent's step: it sleeps until the caller or the kernel has something.
  bool serve() {
    if (!ring_ || closing_) return false;
    std::array<pollfd, 2> sources{{{wakeup_.get(), POLLIN, 0}, {ring_->descriptor(), POLLIN, 0}}};
    (void)::poll(sources.data(), sources.size(), -1);
    if (eventfd_t ignored = 0; sources[0].revents != 0) ::eventfd_read(wakeup_.get(), &ignored);
    util::Guard lock(mutex_);
    while (!handed_.empty()) ring_->add(handed_.pop());
    lock.unlock();

    TransferLine finished;
    ring_->collect(finished);
    if (finished.empty()) return true;
    lock.lock();
    ended_.take_all(finished);
    lock.unlock();
    has_ended_.notify_one();
    if (const int event_fd = event_fd_; event_fd >= 0) ::eventfd_write(event_fd, 1);
    return true;
  }

  std::shared_ptr<const FileReader> reader_;
  int fd_;
  std::shared_ptr<AioPool> aios_;
  /// These are the caller's.
  AioPool::Lent aio_;
  std::deque<Slot> slots_;
  TransferLine unused_;
  TransferLine gathered_;
  TransferLine collected_;
  std::size_t with_agent_ = 0;

  util::Mutex mutex_;
  TransferLine handed_ ALLOT_GUARDED_BY(mutex_);
  TransferLine ended_ ALLOT_GUARDED_BY(mutex_);
  std::condition_variable has_ended_;
  Descriptor wakeup_;
  std::atomic<int> event_fd_{-1};
  std::atomic<bool> closing_{false};

  std::unique_ptr<Ring> ring_;
  util::Agent agent_{[this] { return serve(); }};
};

}  // namespace

Result<std::unique_ptr<ReadQueue>> make_ring_read_queue(std::shared_ptr<const FileReader> reader,
                                                        std::shared_ptr<AioPool> aios,
                                                        unsigned depth) {
  auto queue = std::make_unique<RingReadQueue>(std::move(reader), std::move(aios));
  ALLOT_TRY(queue->open(depth));
  return std::unique_ptr<ReadQueue>(std::move(queue));
}

}  // namespace allot::io

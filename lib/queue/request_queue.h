// The Queue of an engine in this process: it fetches what its reads need, to a bounded depth, and
// holds each back until the writes of its key that were queued before it have ended.
#pragma once

#include <allot/queue.h>

#include <cstddef>
#include <list>
#include <map>
#include <memory>
#include <unordered_map>
#include <vector>

#include "io/descriptor.h"
#include "queue/queued_read.h"
#include "queue/retried_reads.h"
#include "queue/write_queue.h"
#include "request/gateway.h"

namespace allot::store {

class RequestQueue final : public QueueBackend {
 public:
  static Result<std::unique_ptr<QueueBackend>> open(std::shared_ptr<Gateway> gateway,
                                                    unsigned depth);
  RequestQueue(std::shared_ptr<Gateway> gateway, std::shared_ptr<QueueChannel> channel,
               unsigned depth, io::Descriptor event_fd);
  RequestQueue(RequestQueue&&) = delete;
  ~RequestQueue() override;

  Queue::Ticket read(const DirectoryBackendPtr& directory, const Target& target,
                     ReadKind kind) override;
  void write(const Target& target, QueuedWrite write, QueuedStream* stream) override {
    writes_.add(target, std::move(write), stream);
  }
  void answer(QueuedWrite write, PutResult outcome) override {
    writes_.answer(std::move(write), std::move(outcome));
  }
  void fail(const Target& target, const QueuedWrite& write) override {
    writes_.fail(target, write);
  }
  void set_write_limit(std::uint64_t bytes) override { writes_.set_limit(bytes); }
  void cancel(Queue::Ticket ticket) override;
  std::size_t run(bool wait) override;
  [[nodiscard]] std::size_t pending() const override {
    return requests_.size() + writes_.pending();
  }
  int event_fd() override;
  [[nodiscard]] bool is_inherited() const override { return gateway_->is_inherited(); }

 private:
  /// One record, or a run of parts, on its way from the device.
  struct Transfer {
    QueuedRead* request = nullptr;
    Reading::Need need;
    log::Fetch fetch;
    std::size_t reads_left = 0;
  };

  using Line = std::list<QueuedRead>;

  void move(QueuedRead& request, Line& to, bool to_front = false);
  template <typename Step>
  void or_fail(QueuedRead& request, Step step);
  [[nodiscard]] bool has_due() const { return !over_.empty() || writes_.has_due(); }
  [[nodiscard]] bool awaits_a_thread() const {
    return writes_.is_running() || retried_reads_.is_running();
  }
  void sleep();
  void advance(bool wait);
  void advance_reads(bool wait);
  void start_transfers();
  void start_transfer(QueuedRead& request, Reading::Need need);
  bool finish_reads();
  bool finish_retried_reads();
  void finish_transfer(std::size_t tag);
  void fail_all(const Error& error);

  std::shared_ptr<Gateway> gateway_;
  std::shared_ptr<QueueChannel> channel_;
  io::Descriptor event_fd_;
  bool notifies_ = false;
  std::unordered_map<Queue::Ticket, Line::iterator> requests_;
  /// Those that wait for a write, that may have something to ask for, that wait for the device, and
  /// whose callback is due.
  Line behind_writes_;
  Line ready_;
  Line reading_;
  Line over_;
  std::multimap<WriteQueue::Number, Queue::Ticket> followers_;
  /// A read's tag is its transfer's index.
  std::vector<Transfer> transfers_;
  std::vector<std::size_t> idle_transfers_;
  /// Reaped, and not yet dealt with.
  std::vector<io::Completion> completions_;
  RetriedReads retried_reads_;
  WriteQueue writes_;
};

}  // namespace allot::store

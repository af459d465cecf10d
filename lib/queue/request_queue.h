// What stands behind a Queue: it fetches what its reads need, to a bounded depth, and holds each
// back until the writes of its key that were queued before it have ended.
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

class RequestQueue {
 public:
  static Result<std::unique_ptr<RequestQueue>> open(std::shared_ptr<Gateway> gateway,
                                                    unsigned depth);
  RequestQueue(std::shared_ptr<Gateway> gateway, std::shared_ptr<QueueChannel> channel,
               unsigned depth, io::Descriptor event_fd);
  RequestQueue(RequestQueue&&) = delete;
  ~RequestQueue();

  /// Without the memory to keep the request, it runs the callback at once.
  Queue::Ticket add(const Target& target, QueuedRead::Kind kind);
  WriteQueue& writes() { return writes_; }
  Queue::Ticket next_ticket() { return Queue::Ticket{++tickets_}; }
  void cancel(Queue::Ticket ticket);
  /// Returns how many callbacks ran.
  std::size_t run(bool wait);
  [[nodiscard]] std::size_t pending() const { return requests_.size() + writes_.pending(); }
  int event_fd();
  [[nodiscard]] bool is_inherited() const { return gateway_->is_inherited(); }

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
  std::uint64_t tickets_ = 0;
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

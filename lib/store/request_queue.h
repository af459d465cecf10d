// What stands behind a Queue: it fetches what its requests need, to a bounded depth.
#pragma once

#include <allot/queue.h>

#include <cstddef>
#include <deque>
#include <memory>
#include <unordered_map>
#include <vector>

#include "store/engine.h"
#include "store/queued_request.h"

namespace allot::store {

class RequestQueue {
 public:
  static Result<std::unique_ptr<RequestQueue>> open(std::shared_ptr<Engine> engine, unsigned depth);
  RequestQueue(std::shared_ptr<Engine> engine, std::shared_ptr<Ring> ring, unsigned depth,
               int event_fd);
  RequestQueue(const RequestQueue&) = delete;
  RequestQueue& operator=(const RequestQueue&) = delete;
  ~RequestQueue();

  Queue::Ticket add(std::unique_ptr<QueuedRequest> request);
  void cancel(Queue::Ticket ticket);
  /// Returns how many callbacks ran.
  std::size_t run(bool wait);
  [[nodiscard]] std::size_t pending() const { return requests_.size(); }
  int event_fd();

 private:
  /// One record, or a run of parts, on its way from the device.
  struct Transfer {
    QueuedRequest* request = nullptr;
    QueuedRequest::Need need;
    log::Fetch fetch;
    std::size_t reads_left = 0;
  };

  void advance(bool wait);
  void start_transfers();
  void start_transfer(QueuedRequest& request, QueuedRequest::Need need);
  void finish_read(const io::Completion& completion);
  void line_up(QueuedRequest& request);
  void fail_all(const Error& error);

  std::shared_ptr<Engine> engine_;
  std::shared_ptr<Ring> ring_;
  int event_fd_;
  bool notifies_ = false;
  std::uint64_t tickets_ = 0;
  std::unordered_map<Queue::Ticket, std::unique_ptr<QueuedRequest>> requests_;
  /// Those that may have something to ask for, and those whose callback is due.
  std::deque<QueuedRequest*> ready_;
  std::deque<QueuedRequest*> over_;
  /// A read's tag is its transfer's index.
  std::vector<Transfer> transfers_;
  std::vector<std::size_t> idle_transfers_;
  std::vector<io::Completion> completions_;
};

}  // namespace allot::store

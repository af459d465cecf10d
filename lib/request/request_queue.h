// What stands behind a Queue: it fetches what its requests need, to a bounded depth.
#pragma once

#include <allot/queue.h>

#include <cstddef>
#include <list>
#include <memory>
#include <unordered_map>
#include <vector>

#include "io/descriptor.h"
#include "request/gateway.h"
#include "request/queued_request.h"

namespace allot::store {

class RequestQueue {
 public:
  static Result<std::unique_ptr<RequestQueue>> open(std::shared_ptr<Gateway> gateway,
                                                    unsigned depth);
  RequestQueue(std::shared_ptr<Gateway> gateway, std::shared_ptr<Ring> ring, unsigned depth,
               io::Descriptor event_fd);
  RequestQueue(const RequestQueue&) = delete;
  RequestQueue& operator=(const RequestQueue&) = delete;
  ~RequestQueue();

  /// Without the memory to keep the request, it runs the callback at once.
  Queue::Ticket add(const QueuedRequest::Target& target, QueuedRequest::Kind kind);
  void cancel(Queue::Ticket ticket);
  /// Returns how many callbacks ran.
  std::size_t run(bool wait);
  [[nodiscard]] std::size_t pending() const { return requests_.size(); }
  int event_fd();
  [[nodiscard]] bool is_inherited() const { return gateway_->is_inherited(); }

 private:
  /// One record, or a run of parts, on its way from the device.
  struct Transfer {
    QueuedRequest* request = nullptr;
    QueuedRequest::Need need;
    log::Fetch fetch;
    std::size_t reads_left = 0;
  };

  using Line = std::list<QueuedRequest>;

  void refuse(QueuedRequest& request, std::string_view key);
  void move(QueuedRequest& request, Line& to, bool to_front = false);
  template <typename Step>
  void or_fail(QueuedRequest& request, Step step);
  void advance(bool wait);
  void start_transfers();
  void start_transfer(QueuedRequest& request, QueuedRequest::Need need);
  void finish_read(const io::Completion& completion);
  void fail_all(const Error& error);

  std::shared_ptr<Gateway> gateway_;
  std::shared_ptr<Ring> ring_;
  io::Descriptor event_fd_;
  bool notifies_ = false;
  std::uint64_t tickets_ = 0;
  std::unordered_map<Queue::Ticket, Line::iterator> requests_;
  /// Those that may have something to ask for, that wait for the device, and whose callback is due.
  Line ready_;
  Line reading_;
  Line over_;
  /// A read's tag is its transfer's index.
  std::vector<Transfer> transfers_;
  std::vector<std::size_t> idle_transfers_;
  std::vector<io::Completion> completions_;
};

}  // namespace allot::store

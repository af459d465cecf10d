// One read of a Queue: a Reading, what it looks at, and the callback that gets its outcome.
#pragma once

#include <allot/queue.h>

#include <cstdint>
#include <functional>
#include <list>
#include <memory>
#include <optional>
#include <string>
#include <variant>

#include "queue/queue_backend.h"
#include "request/open_object.h"
#include "request/reading.h"

namespace allot::store {

class QueuedRead {
 public:
  /// It allocates nothing, so a request can always be answered.
  QueuedRead(const Target& target, ReadKind&& kind)
      : gateway_(target.gateway),
        directory_(target.directory != nullptr ? target.directory->shared() : nullptr),
        kind_(std::move(kind)) {}

  /// As a Reading's. From the first call on, this must not move.
  std::optional<Reading::Need> next_need(const std::shared_ptr<Gateway>& owner);
  void deliver(const Reading::Need& need, log::Fetch fetch);

  /// Without the memory for this error, it fails with that.
  void fail(const Error& error);
  [[nodiscard]] bool is_settled() const { return error_ || (reading_ && reading_->is_settled()); }
  /// It is settled, and none of its needs is still being fetched.
  [[nodiscard]] bool is_over() const { return is_settled() && unanswered_ == 0; }
  /// When the store has closed, and the device with it.
  void forget_needs() { unanswered_ = 0; }
  void call_back();

  std::string key;
  Queue::Ticket ticket{};
  /// The queue's list that has it.
  std::list<QueuedRead>* line = nullptr;

 private:
  void start(const std::shared_ptr<Gateway>& owner);

  Gateway* gateway_;
  std::shared_ptr<OpenDirectory> directory_;
  ReadKind kind_;
  std::optional<Reading> reading_;
  std::optional<Error> error_;
  std::size_t unanswered_ = 0;
};

}  // namespace allot::store

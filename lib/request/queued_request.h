// One request of a Queue: which records it needs, and what it makes of them. It waits for the
// device only if a record has moved or is damaged, which is rare.
#pragma once

#include <allot/queue.h>

#include <cstdint>
#include <functional>
#include <list>
#include <memory>
#include <optional>
#include <string>
#include <variant>

#include "request/streams.h"

namespace allot::store {

class QueuedRequest {
 public:
  struct Read {
    Queue::OnRead done;
    /// Null for a get.
    std::shared_ptr<OpenObject> object{};
    Lookup<Object> outcome = Miss{};
  };
  struct Open {
    Queue::OnOpen done;
    Lookup<Reader> outcome = Miss{};
  };
  struct Put {
    Queue::OnPut done;
    Directory directory;
    std::string value;
    PutOptions options;
    std::string metadata{};
    PutResult outcome{};
  };
  struct Prefetch {
    std::function<void(Result<std::uint64_t>)> done;
    Result<std::uint64_t> outcome = std::uint64_t{0};
  };
  using Kind = std::variant<Read, Open, Put, Prefetch>;

  /// What to fetch: the key's own record and then, if it has parts, runs of them.
  using Need = PartRun;

  struct Target {
    Gateway* gateway = nullptr;
    DirectoryState* directory = nullptr;
    std::string_view key;
    Range range;
  };

  /// It allocates nothing, so a request can always be answered.
  QueuedRequest(const Target& target, Kind&& kind)
      : gateway(target.gateway),
        directory(target.directory),
        range(target.range),
        kind_(std::move(kind)) {}
  /// Copies what it still has only views of.
  void take_copies(std::string_view its_key);

  /// None if it has nothing to ask for now. Each need is answered by one call of deliver().
  std::optional<Need> next_need(const std::shared_ptr<Gateway>& owner);
  void deliver(const std::shared_ptr<Gateway>& owner, const Need& need, log::Fetch fetch);
  [[nodiscard]] log::Keep keep() const {
    return is_prefetch() ? log::Keep::prefetched : keep_for(counted());
  }

  /// Without the memory for this error, it fails with that.
  void fail(const Error& error);
  [[nodiscard]] bool is_put() const { return std::holds_alternative<Put>(kind_); }
  [[nodiscard]] bool is_settled() const { return settled_; }
  /// It is settled, and none of its needs is still being fetched.
  [[nodiscard]] bool is_over() const { return settled_ && unanswered_ == 0; }
  /// When the store has closed, and the device with it.
  void forget_needs() { unanswered_ = 0; }
  void call_back();

  Gateway* gateway = nullptr;
  DirectoryState* directory = nullptr;
  std::string key;
  Range range;
  Queue::Ticket ticket{};
  /// The queue's list that has it.
  std::list<QueuedRequest>* line = nullptr;

 private:
  [[nodiscard]] bool is_prefetch() const { return std::holds_alternative<Prefetch>(kind_); }
  [[nodiscard]] Counted counted() const;
  std::optional<Need> start(const std::shared_ptr<Gateway>& owner);
  std::optional<Need> next_run();
  void on_found(const std::shared_ptr<Gateway>& owner, std::optional<Found> found);
  void settle_read(const Found* found, Lookup<Object> outcome);

  Kind kind_;
  bool started_ = false;
  bool settled_ = false;
  std::size_t unanswered_ = 0;
  std::optional<Assembly> assembly_;
};

}  // namespace allot::store

// The Queue of a client. It makes blocking calls on two threads, one for reads and one for writes,
// and sends gets or puts that follow one another together. wait() makes calls itself, which spares
// it the threads. A read of a key that has a write pending goes with the writes.
#pragma once

#include <atomic>
#include <list>
#include <memory>
#include <unordered_map>
#include <variant>

#include "client/shared_directory.h"
#include "queue/queue_backend.h"

namespace allot::client {

struct ClientRead {
  store::DirectoryBackendPtr directory;
  std::string key;
  store::ReadKind kind;
  Queue::Ticket ticket{};
  /// Its callback has been taken. Only the Queue's thread looks at that.
  bool is_cancelled = false;
  /// One of these is its outcome.
  Lookup<Object> object = Miss{};
  Lookup<store::ReaderPtr> opened = Miss{};
  Result<std::uint64_t> prefetched = 0;

  void perform();
  void fail(const Error& error);
  void call_back();
};

struct ClientWrite {
  store::QueuedWrite write;
  std::uint64_t charge = 0;
  /// It was turned away, and only removes its key.
  bool is_busy = false;
};

class ClientQueue final : public store::QueueBackend {
 public:
  static Result<std::unique_ptr<QueueBackend>> open(std::shared_ptr<SharedStore> store,
                                                    unsigned depth);
  ClientQueue(std::shared_ptr<SharedStore> store, io::Descriptor event_fd);
  ClientQueue(ClientQueue&&) = delete;
  ~ClientQueue() override;

  Queue::Ticket read(const store::DirectoryBackendPtr& directory, const store::Target& target,
                     store::ReadKind kind) override;
  void write(const store::Target& target, store::QueuedWrite write,
             store::QueuedStream* stream) override;
  void answer(store::QueuedWrite write, PutResult outcome) override;
  void fail(const store::Target& target, const store::QueuedWrite& write) override;
  void set_write_limit(std::uint64_t bytes) override { limit_ = bytes; }
  void cancel(Queue::Ticket ticket) override;
  std::size_t run(bool wait) override;
  [[nodiscard]] std::size_t pending() const override { return pending_; }
  int event_fd() override;
  [[nodiscard]] bool is_inherited() const override { return link_.is_inherited(); }

 private:
  using Read = ClientRead;
  using Write = ClientWrite;
  struct Call {
    std::variant<Read, Write> request{};
    bool is_done = false;
  };
  using Line = std::list<Call>;
  struct Sent {
    Call* call = nullptr;
    Address address;
  };

  struct Lane {
    explicit Lane(ClientQueue& queue)
        : agent([this, &queue] { return queue.run_some(*this, true); }) {}

    Line unstarted;
    /// These two are under the queue's lock.
    Line started;
    bool is_running = false;
    util::Agent agent;
  };

  [[nodiscard]] SharedDirectory* ours(store::DirectoryBackend* directory) const;
  void start(bool works_too);
  void wake(Lane& lane);
  /// False if there was nothing for it to do.
  bool run_some(Lane& lane, bool signals);
  void finish_writes();
  void perform(Line& calls);
  /// Null unless it is a get or a put that can go with others.
  [[nodiscard]] SharedDirectory* directory_to_send_to(const Call& call) const;
  /// Sends those from `first` on that can go together. Some may be left undone.
  void send_together(Line::iterator first, Line::iterator end);
  void receive_gets(std::span<const Sent> gets, std::optional<Exchange>& exchange,
                    Attachment& attachment);
  void receive_puts(std::span<const Sent> puts, std::optional<Exchange>& exchange);
  void collect();
  std::size_t call_back();

  const std::shared_ptr<SharedStore> store_;
  Link& link_;
  const io::Descriptor event_fd_;
  bool notifies_ = false;
  std::size_t pending_ = 0;
  std::uint64_t limit_ = store::usual_write_limit;
  std::uint64_t charged_ = 0;
  /// By the hash of their key.
  std::unordered_map<std::size_t, std::size_t> pending_writes_;
  std::unordered_map<Queue::Ticket, Read*> reads_;
  Line due_;

  util::Mutex mutex_;
  Line ended_ ALLOT_GUARDED_BY(mutex_);
  Lane read_lane_{*this};
  Lane write_lane_{*this};
};

}  // namespace allot::client

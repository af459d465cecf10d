// The writes of a Queue. They run in order on a thread of their own, which may wait for the device
// and the compactor; no call here does. In a store without threads they run inside start().
//
// A write that is turned away takes effect at once, by dropping its key. It has then overtaken the
// queued writes of that key, which must not bring an older value back.
#pragma once

#include <allot/limits.h>
#include <allot/queue.h>

#include <atomic>
#include <cstdint>
#include <list>
#include <memory>
#include <optional>
#include <string>
#include <unordered_map>

#include "queue/queue_backend.h"
#include "request/gateway.h"
#include "util/agent.h"
#include "util/mutex.h"

namespace allot::store {

/// For the Queue's thread.
class WriteQueue {
 public:
  /// Writes are numbered from 1, in the order in which they run.
  using Number = std::uint64_t;

  /// Its thread adds to `event_fd` when there is something to collect.
  WriteQueue(Gateway& gateway, WriteProgress& progress, int event_fd);
  WriteQueue(WriteQueue&&) = delete;
  /// Finishes the writes, and drops their callbacks.
  ~WriteQueue();

  void set_limit(std::uint64_t bytes) { limit_ = bytes; }
  /// Without the memory to keep the write, these run its callback at once.
  void add(const Target& target, QueuedWrite write, QueuedStream* stream = nullptr);
  void answer(QueuedWrite write, PutResult outcome) { keep_answer(write, std::move(outcome), 0); }
  /// For lack of memory. It runs the callback at once.
  void fail(const Target& target, const QueuedWrite& write);

  [[nodiscard]] bool has_unstarted() const { return !unstarted_.empty(); }
  void start();
  /// Makes the callbacks of some writes that have ended due. Returns the number of the last.
  Number collect();
  /// The last write of the key that has not been collected.
  [[nodiscard]] std::optional<Number> last_write_of(const Target& target) const;
  /// Returns how many callbacks ran.
  std::size_t call_back();

  [[nodiscard]] bool has_thread() const { return agent_.has_thread(); }
  [[nodiscard]] bool is_running() const { return !started_.empty(); }
  [[nodiscard]] bool has_due() const { return !due_.empty(); }
  [[nodiscard]] std::size_t pending() const {
    return unstarted_.size() + started_.size() + deferred_.size() + due_.size();
  }

 private:
  struct Key {
    Number last = 0;
    /// Its writes up to this one are overtaken. Guarded by mutex_.
    Number overtaken = 0;
  };
  struct Entry {
    QueuedWrite write;
    /// Its own or, if it was turned away, that of the write that its callback waits for.
    Number number = 0;
    std::uint64_t charge = 0;
    std::uint64_t hash = 0;
    /// Null if no read of its key could tell that it has run.
    Key* key = nullptr;

    [[nodiscard]] bool is_overtaken() const { return write.replaces() && number <= key->overtaken; }
  };
  using Line = std::list<Entry>;

  [[nodiscard]] std::uint64_t hash_of(const Target& target) const;
  void take(const Target& target, QueuedWrite& write, std::uint64_t charge);
  PutResult turn_away(const Target& target, const QueuedWrite& write, PutResult why,
                      Number& in_the_way);
  Number overtake(const Target& target);
  void keep_answer(QueuedWrite& write, PutResult outcome, Number after);
  void abandon();
  bool run_next();

  Gateway& gateway_;
  WriteProgress& progress_;
  const int event_fd_;
  const bool wants_thread_;
  std::uint64_t limit_ = usual_write_limit;
  std::uint64_t charged_ = 0;
  Number taken_ = 0;
  std::unordered_map<std::uint64_t, Key> keys_;
  Line unstarted_;
  /// Turned away while a write of the same key was running.
  Line deferred_;
  Line due_;
  /// In a child of fork(), where they may be half changed.
  Line abandoned_;

  util::Mutex mutex_;
  /// Only the Queue's thread changes the list, and under mutex_.
  Line started_;
  Line::iterator next_ ALLOT_GUARDED_BY(mutex_) = started_.end();
  const Entry* running_ ALLOT_GUARDED_BY(mutex_) = nullptr;
  std::atomic<bool> has_signalled_{false};
  util::Agent agent_{[this] { return run_next(); }};
};

}  // namespace allot::store

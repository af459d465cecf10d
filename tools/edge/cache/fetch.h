// One transfer from an origin or a peer, which clients on any thread can share.
//
// It runs at the pace of its fastest subscriber and keeps a bounded window in RAM. A subscriber
// that falls behind the window reads from the store, or starts a fetch of its own.
#pragma once

#include <allot/limits.h>
#include <allot/result.h>

#include <condition_variable>
#include <cstdint>
#include <list>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>

#include "edge/cache/window.h"
#include "edge/net/loop.h"
#include "edge/net/task.h"
#include "edge/rules/entry.h"
#include "edge/rules/ranges.h"
#include "edge/settings/settings.h"

namespace allot::edge {

/// An object up to this size is fetched to its end, kept whole in the window and stored by one put.
inline constexpr std::uint64_t small_object_size = 256 * KiB;

/// After an exception, which has been logged. Its message is short enough to need no memory.
inline Error internal_failure() { return {ErrorCode::internal, "the node failed"}; }

/// One version of a response.
struct Copy {
  Entry entry;
  /// Nothing while a body of unstated length is arriving.
  std::optional<std::uint64_t> size{};
  /// In the store; nothing unless parts can be read from there.
  std::optional<std::uint64_t> version{};

  /// Whether any range of it can be fetched later, and be known to belong to it.
  [[nodiscard]] bool resumable() const {
    return size && entry.status == 200 && !entry.validator.empty();
  }
  /// Equal for copies that were made for the same requests.
  [[nodiscard]] std::string audience() const {
    return entry.variant + entry.coding + entry.forwarding;
  }
};

/// What a fetch knows once its source has answered.
struct Answer {
  Copy copy;
  /// The bytes that the fetch will bring.
  Span span{};
  /// As the source sent it: 206 and 304 too.
  int status = 0;
  /// Whether it may go to others than the client that asked.
  bool shareable = false;
  bool storing = false;
  bool from_peer = false;
  /// See Assessment::personal_lines.
  std::string personal_lines{};
  /// See OriginResponse::interim.
  std::string interim{};
};

/// What a fetch is for.
struct Purpose {
  Location location;
  /// The location's key, or that of a further variant.
  std::string store_key;
  /// For the missing parts of a version, its Entry::version_name. Empty: for the current one.
  std::string validator{};
  /// With a validator, the version's Copy::audience: users' variants can have one validator.
  std::string audience{};
  Span span{};
  /// Whether others may join.
  bool shared = true;
};

class Fetch {
 public:
  Fetch(Loop& loop, Purpose purpose);

  [[nodiscard]] const Purpose& purpose() const { return purpose_; }

  // These are for the coroutine that runs the transfer.
  /// Before the version appears in the store, so that those who find it there can join.
  void expect(std::string_view validator, Span span, std::string_view audience = {});
  void publish(Answer answer);
  /// All before `stored_end` is in the store; nothing if no more will be stored part by part.
  void append(std::string bytes, std::optional<std::uint64_t> stored_end);
  /// Waits until more is wanted. False if none ever will be.
  Task<bool> pace(bool even_if_unwatched);
  /// Only the first call counts.
  void finish(Status status) noexcept;

  /// Around each write that creates an object. False, and no write, if the fetch is fenced.
  bool begin_write();
  void end_write();
  /// From now on nobody joins it, and it begins no such write.
  void fence();
  /// Blocks until those that it has begun have ended, so it is not for an event loop.
  void await_writes();
  /// If it brings that version, nobody may join it from now on.
  void outdate(std::string_view validator);

 private:
  friend class Subscription;
  enum class Pace { go, wait, stop };
  struct Subscriber {
    std::shared_ptr<Wakeup> wakeup;
    std::uint64_t position = 0;
    bool background = false;
    bool waiting = false;
  };

  // These need the mutex.
  void set_contents(std::string_view validator, std::string_view audience, Span span);
  [[nodiscard]] Pace judge_pace(bool even_if_unwatched) const;
  [[nodiscard]] bool reaches(std::uint64_t offset) const;
  [[nodiscard]] bool accepts(const Purpose& wanted) const;
  void trim();
  void wake_subscribers();
  void wake_transfer();

  const Purpose purpose_;
  const std::shared_ptr<Wakeup> transfer_wakeup_;

  std::mutex mutex_;
  std::shared_ptr<const Answer> answer_;
  /// What it brings: what was asked for, until the source says otherwise.
  std::string validator_;
  std::string audience_;
  Span span_;
  Window window_;
  std::optional<std::uint64_t> stored_end_;
  std::optional<Status> ended_;
  std::list<Subscriber> subscribers_;
  bool transfer_waiting_ = false;
  bool stopping_ = false;
  bool outdated_ = false;
  bool fenced_ = false;
  int writes_ = 0;
  std::condition_variable write_ended_;
};

/// One client's interest in a fetch. It stays on that client's loop.
class Subscription {
 public:
  struct Take {
    enum class Kind {
      bytes,
      not_yet,
      end,        ///< Of a body of unstated length.
      elsewhere,  ///< This fetch has passed the offset, or will not get there soon.
      failed,
    };
    Kind kind;
    Piece piece{};
    /// With not_yet: whether the source has answered.
    bool answered = false;
  };

  /// For the client that starts the fetch.
  static std::unique_ptr<Subscription> lead(Loop& loop, std::shared_ptr<Fetch> fetch,
                                            bool background);
  /// Null unless the fetch can serve that purpose.
  static std::unique_ptr<Subscription> join(Loop& loop, const std::shared_ptr<Fetch>& fetch,
                                            const Purpose& wanted, bool background);
  ~Subscription();

  [[nodiscard]] bool leads() const { return leads_; }

  /// Null if the fetch fails first, or the deadline passes.
  Task<std::shared_ptr<const Answer>> answer(Deadline deadline = Deadline::max());
  [[nodiscard]] bool failed() const;
  /// What it brings, if the source has answered with less than the whole object.
  [[nodiscard]] std::optional<Span> part() const;
  /// Also tells the fetch how far this client has got.
  Take take(std::uint64_t offset);
  /// After Kind::not_yet.
  Wakeup::Wait wait() { return self_->wakeup->wait(); }
  /// After a failure.
  [[nodiscard]] Error error() const;

 private:
  /// Needs the fetch's mutex.
  Subscription(Loop& loop, std::shared_ptr<Fetch> fetch, bool leads, bool background);

  std::shared_ptr<Fetch> fetch_;
  std::list<Fetch::Subscriber>::iterator self_;
  bool leads_;
};

}  // namespace allot::edge

// One process's way to a shared store: to the engine if it is the owner, and else to the owner.
// When there is none, the next call makes it the owner. Thread-safe.
//
// Invariant: once a write has failed, no call is made before what it was to replace is removed.
#pragma once

#include <atomic>
#include <condition_variable>
#include <functional>
#include <memory>
#include <mutex>
#include <set>
#include <string>

#include "client/attachment.h"
#include "util/agent.h"
#include "util/memory.h"

namespace allot::client {

using remote::Effect;

/// Opens the store in this process, or fails with ErrorCode::in_use.
using TakeOver = std::function<Result<std::shared_ptr<store::StoreBackend>>(bool is_first)>;

/// What a write would have ended or replaced.
struct Removal {
  enum class Scope { key, prefix, directory };

  std::string_view directory{};
  std::string_view key{};
  Scope scope = Scope::key;
};

class Link {
 public:
  /// It has one of the two.
  struct Way {
    store::StoreBackend* local = nullptr;
    std::shared_ptr<Attachment> attachment{};
  };

  Link(const Contact& contact, const TakeOver& take_over, bool is_first)
      : contact_(contact), take_over_(take_over), is_first_(is_first) {}

  /// Null unless this process is the owner.
  [[nodiscard]] store::StoreBackend* local() const {
    return has_removals_.load(std::memory_order_acquire) ? nullptr
                                                         : local_.load(std::memory_order_acquire);
  }
  Result<Way> way();
  /// The last owner's, or 0 before the first.
  [[nodiscard]] std::uint32_t part_size() const { return part_size_; }
  [[nodiscard]] bool is_inherited() const { return home_.was_left(); }

  /// Runs `locally(StoreBackend&)`, or `remotely(shared_ptr<Attachment>)` until an owner answers.
  template <typename Outcome, typename Locally, typename Remotely>
  Outcome run(Effect effect, const Removal& if_it_fails, Locally locally, Remotely remotely);

  /// For a write whose outcome is not known. Returns the error for its caller.
  Error give_up(Fate fate, const Removal& removal);
  /// Removes it now or, if the owner does not answer, as soon as it does.
  void remove(const Removal& removal);
  /// For a new handle, which the owner keeps only while it hears from this process.
  void keep_in_touch();
  void note_write() {
    if (!has_written_.load(std::memory_order_relaxed)) has_written_ = true;
  }
  /// close() waits until there are none.
  std::atomic<std::size_t> queued_writes{0};
  Status close();

 private:
  struct OwedRemoval {
    std::string directory;
    Removal::Scope scope;
    std::string key;
    auto operator<=>(const OwedRemoval&) const = default;
  };
  /// So many owners may end on one call before it is taken for their cause.
  static constexpr int most_attempts = 64;

  Result<Way> find_way();
  Result<Way> search(std::chrono::milliseconds patience);
  Result<Way> take_over();
  bool make_removals(const Way& way);
  bool show_life();
  [[nodiscard]] Error failure(Fate fate) const;

  const Contact& contact_;
  const TakeOver& take_over_;
  const util::HomeProcess home_;
  std::atomic<store::StoreBackend*> local_{nullptr};
  std::atomic<std::uint32_t> part_size_{0};
  std::atomic<bool> has_written_{false};

  util::Mutex mutex_;
  std::condition_variable search_ended_;
  std::shared_ptr<Attachment> attachment_ ALLOT_GUARDED_BY(mutex_);
  bool is_closed_ ALLOT_GUARDED_BY(mutex_) = false;
  bool is_searching_ ALLOT_GUARDED_BY(mutex_) = false;
  /// The owner has not answered. Until it does, calls wait for it only briefly.
  std::atomic<bool> is_stalled_{false};

  // These three belong to the thread that searches.
  bool is_first_;
  /// Its hello is not yet answered.
  std::unique_ptr<Connection> dialled_;
  std::shared_ptr<store::StoreBackend> owned_;

  /// Taken before mutex_.
  util::Mutex removals_mutex_;
  std::set<OwedRemoval> removals_ ALLOT_GUARDED_BY(removals_mutex_);
  std::size_t removal_bytes_ ALLOT_GUARDED_BY(removals_mutex_) = 0;
  std::atomic<bool> has_removals_{false};

  util::Mutex close_mutex_;
  util::Agent agent_{[this] { return show_life(); }};
};

template <typename Outcome, typename Locally, typename Remotely>
Outcome Link::run(Effect effect, const Removal& if_it_fails, Locally locally, Remotely remotely) {
  const auto attempt = [&](int number) -> std::optional<Outcome> {
    const Result<Way> found = way();
    if (found && found->local != nullptr) return locally(*found->local);
    if (effect >= Effect::repeatable) note_write();
    Asked<Outcome> asked = found ? remotely(found->attachment) : Asked<Outcome>{Fate::not_done};
    if (asked.outcome) return std::move(asked.outcome);
    const bool may_repeat =
        asked.fate == Fate::not_done || (asked.fate == Fate::unknown && effect != Effect::write);
    if (found && may_repeat && number < most_attempts) return std::nullopt;
    if constexpr (std::is_constructible_v<Outcome, Miss>) {
      if (effect == Effect::get &&
          (found ? asked.fate == Fate::silent
                 : is_stalled_ && found.error().code() != ErrorCode::closed))
        return Miss{};
    }
    if (effect == Effect::write) remove(if_it_fails);
    return found ? failure(asked.fate) : found.error();
  };
  return util::without_exceptions<Outcome>([&] {
    std::optional<Outcome> outcome;
    util::or_undo(
        [&] {
          for (int number = 1; !(outcome = attempt(number));) ++number;
        },
        [&] {
          if (effect == Effect::write) remove(if_it_fails);
        });
    return std::move(*outcome);
  });
}

}  // namespace allot::client

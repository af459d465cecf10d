// What an owner keeps for one client: its Readers, Writers and loads, and the RAM that they take.
#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <mutex>
#include <unordered_map>

#include "backend/backend.h"
#include "util/mutex.h"

namespace allot::remote {

/// RAM out of the store's budget, until the last copy has gone. Null if there is no room.
using Loan = std::shared_ptr<void>;
Loan borrow_ram(const std::shared_ptr<store::Engine>& engine, std::uint64_t bytes);

/// Thread-safe.
class Session {
 public:
  /// It has one of the three.
  struct Handle {
    store::ReaderPtr reader{};
    store::WriterPtr writer{};
    store::LoadPtr load{};
    Loan loan{};
    /// For the use of a Writer or a load.
    std::mutex mutex{};
  };

  explicit Session(std::shared_ptr<store::Engine> engine);

  /// It fails past the limit on what one client may have the owner keep.
  Result<Loan> borrow(std::uint64_t bytes);
  /// Returns its number, which is never used again.
  Result<std::uint64_t> keep(std::shared_ptr<Handle> handle, std::uint64_t bytes);
  /// Null if it has ended.
  std::shared_ptr<Handle> find(std::uint64_t number);
  void end(std::uint64_t number);
  void end_all();

  void note_request() { ++begun_; }
  void note_reply() { ++ended_; }
  /// For one thread, at a steady pace: how many calls in a row have found no request since the
  /// last.
  unsigned count_silence();

 private:
  using Handles = std::unordered_map<std::uint64_t, std::shared_ptr<Handle>>;

  const std::shared_ptr<store::Engine> engine_;
  const std::uint64_t most_borrowed_;
  /// A value that others wait for may outlive the session.
  const std::shared_ptr<std::atomic<std::uint64_t>> borrowed_ =
      std::make_shared<std::atomic<std::uint64_t>>(0);

  util::Mutex mutex_;
  Handles handles_ ALLOT_GUARDED_BY(mutex_);
  std::uint64_t last_number_ ALLOT_GUARDED_BY(mutex_) = 0;

  std::atomic<std::uint64_t> begun_{0};
  std::atomic<std::uint64_t> ended_{0};
  std::uint64_t ended_at_last_count_ = 0;
  unsigned silence_ = 0;
};

}  // namespace allot::remote

// Reads of blocks that RocksDB starts now and collects later.
#pragma once

#include <allot/store.h>

#include <memory>
#include <mutex>
#include <optional>
#include <string_view>
#include <thread>
#include <vector>

#include "releases.h"

namespace allot::rocks {

/// A queue, lent to one thread for as long as that thread has reads in it.
struct Lane {
  explicit Lane(Queue lent) : queue(std::move(lent)) {}

  /// RocksDB may hand a pending read to another thread.
  std::mutex mutex;
  Queue queue;
};

/// The lookups of one MultiGet share a lane, and so are on the device together.
class Lanes {
 public:
  explicit Lanes(std::shared_ptr<const Store> store) : store_(std::move(store)) {}

  /// The lane is lent until the last copy of the result is gone. Null if none can be had.
  std::shared_ptr<Lane> borrow();

 private:
  struct Loan {
    std::shared_ptr<Lane> lane;
    std::thread::id borrower;
  };
  static constexpr std::size_t max_lanes = 64;

  std::shared_ptr<const Store> store_;
  std::mutex mutex_;
  std::vector<Loan> loans_;
};

class BlockRead final : public rocksdb::SecondaryCacheResultHandle {
 public:
  explicit BlockRead(BlockMaker create) : create_(std::move(create)) {}

  /// Reads through `lane`, or at once if it is null.
  void start(const Directory& directory, std::string_view key, std::shared_ptr<Lane> lane);
  /// Whether it is over already, with nothing found.
  bool missed();

  bool IsReady() noexcept override;
  void Wait() noexcept override;
  void* Value() noexcept override;
  std::size_t Size() noexcept override;

 private:
  /// Shared with the queue's callback, which may outlive this handle. Guarded by the lane's mutex.
  struct Answer {
    bool arrived = false;
    std::optional<Object> bytes;
  };

  void advance(bool block) noexcept;

  BlockMaker create_;
  /// Null once the answer is here.
  std::shared_ptr<Lane> lane_;
  std::shared_ptr<Answer> pending_;
  std::optional<Object> bytes_;
  void* block_ = nullptr;
  std::size_t charge_ = 0;
};

}  // namespace allot::rocks

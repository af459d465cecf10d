// An open store: its parts, its two threads, and when each part gets to work.
#pragma once

#include <allot/result.h>
#include <allot/stats.h>

#include <atomic>
#include <chrono>
#include <memory>
#include <mutex>
#include <vector>

#include "control/allotment.h"
#include "engine/core.h"
#include "log/checkpoint.h"
#include "reclaim/compactor.h"
#include "recovery/metadata.h"
#include "request/listing.h"
#include "util/fork.h"
#include "util/gate.h"
#include "util/memory.h"
#include "util/worker.h"

namespace allot::store {

/// A Queue's reads. The engine ends them when it closes, so that nothing keeps the file open.
struct Ring {
  std::mutex mutex;
  std::unique_ptr<io::ReadQueue> reads;

  void shut() {
    const std::lock_guard lock(mutex);
    reads = nullptr;
  }
};

enum class Intent { read, write };

class Engine {
 public:
  Engine(const std::filesystem::path& folder, const Options& options, const Wiring& wiring,
         std::shared_ptr<io::Device> device, const format::Superblock& superblock);
  ~Engine();

  /// Recovers, and starts the threads. See recover() for `final_attempt`.
  Status start(const format::Superblock& superblock, bool is_new, bool final_attempt);
  Status close();

  /// Every call from outside goes through here: it keeps close() waiting, and lets nothing escape.
  template <typename Outcome, typename Work>
  Outcome call(Intent intent, Work work) {
    return util::without_exceptions<Outcome>([&]() -> Outcome {
      if (is_inherited()) return refusal();
      const util::Gate::Pass pass(gate_);
      if (!pass) return Error(ErrorCode::closed, core_.name + ": the store is closed");
      if (intent == Intent::write && core_.read_only) return refusal();
      Outcome outcome = work();
      if (allotment_.epoch_is_due()) on_epoch_due();
      return outcome;
    });
  }

  /// For a call that has no way to fail, and works on a closed store too. It gives an empty value
  /// if there is no memory for it, or in a child of fork().
  template <typename Look>
  auto look(Look look) const {
    decltype(look()) seen{};
    if (!is_inherited()) util::if_memory_allows([&] { seen = look(); });
    return seen;
  }

  /// In a child of fork(). Its locks may be held for ever there, so nothing may touch it.
  [[nodiscard]] bool is_inherited() const { return home_.was_left(); }

  Core& core() { return core_; }
  Listing& listing() { return listing_; }

  // For the write path, which holds no lock when it calls them.

  /// An error while the device takes no writes, so that buffers do not pile up.
  Status before_write();
  void after_write();
  /// Pins that have expired must not stand in the way of a put.
  void drop_expired_pins();
  /// The pool has no way of its own to keep one of its directories within a maximum.
  void before_put(DirectoryState& directory, std::uint64_t bytes);
  /// False if no extent can be had for this share.
  Result<bool> make_room(Share& share);

  Status flush();
  Status resize(std::uint64_t capacity);
  Status configure(DirectoryState& directory, const DirectorySettings& settings);
  Result<std::shared_ptr<Ring>> open_ring(unsigned depth);
  Stats stats();
  Allocation allocation() { return allotment_.report(); }

 private:
  [[nodiscard]] Error refusal() const;
  Status close_files();
  void save_metadata();
  void on_epoch_due();
  void maintain();
  void adjust_urgency(std::chrono::steady_clock::time_point now);
  Status checkpoint();
  void report(const Status& status);

  util::HomeProcess home_;
  util::Gate gate_;
  Core core_;
  Checkpointer checkpointer_;
  compactor::Compactor compactor_;
  Allotment allotment_;
  Metadata metadata_;
  Listing listing_;
  const std::string backend_;
  const std::string fallback_;
  bool started_ = false;
  /// For a free extent, since the maintainer last looked.
  std::atomic<bool> put_has_waited_{false};

  std::mutex rings_mutex_;
  std::vector<std::weak_ptr<Ring>> rings_;

  // The maintainer's own.
  std::chrono::steady_clock::time_point flushed_at_;
  std::chrono::steady_clock::time_point saved_at_;
  std::chrono::steady_clock::time_point urgency_set_at_;
  std::string last_trouble_;

  /// Writes full chunks.
  util::Worker writer_;
  /// Compacts, flushes and ends epochs.
  util::Worker maintainer_;
};

}  // namespace allot::store

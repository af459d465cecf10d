// The way into an open store for every call from outside. Thread-safe.
#pragma once

#include <allot/result.h>

#include <atomic>
#include <memory>
#include <vector>

#include "control/allocator.h"
#include "request/reads.h"
#include "request/writes.h"
#include "util/agent.h"
#include "util/fork.h"
#include "util/gate.h"
#include "util/memory.h"
#include "util/mutex.h"

namespace allot::store {

/// How many writes a Queue has started and ended. The store does not close on those in between.
struct WriteProgress {
  std::atomic<std::uint64_t> started{0};
  std::atomic<std::uint64_t> ended{0};
};

/// A Queue's reads. They end when the store closes, so that nothing keeps the file open.
struct QueueChannel {
  util::Mutex mutex;
  std::unique_ptr<io::ReadQueue> reads;
  WriteProgress writes;

  void shut() {
    const util::Guard lock(mutex);
    reads = nullptr;
  }
};

enum class Intent { read, write };

class Gateway {
 public:
  /// `controller` is woken when an epoch is due.
  Gateway(const WritePath& path, Allocator& allocator, util::Agent& controller,
          const util::Reporter& reporter)
      : path_(path), allocator_(allocator), controller_(controller), reporter_(reporter) {}

  /// It keeps close() waiting, and lets no exception escape.
  template <typename Outcome, typename Work>
  Outcome call(Intent intent, Work work) {
    return util::without_exceptions<Outcome>([&]() -> Outcome {
      if (is_inherited()) return refusal();
      const util::Gate::Pass pass(gate_);
      if (!pass) return Error(ErrorCode::closed, reporter_.name() + ": the store is closed");
      if (intent == Intent::write && path_.read_only) return refusal();
      Outcome outcome = work();
      if (!was_used_.load(std::memory_order_relaxed)) was_used_ = true;
      if (intent == Intent::write) allocator_.keep_up_with_puts();
      if (allocator_.epoch_is_due() || path_.learner.is_due()) controller_.wake();
      return outcome;
    });
  }

  /// The same, for a call that fails once the directory is dropped.
  template <typename Outcome, typename Work>
  Outcome call(Intent intent, const OpenDirectory& directory, Work work) {
    return call<Outcome>(intent, [&]() -> Outcome {
      if (directory.is_dropped()) return directory_was_dropped();
      return work();
    });
  }

  /// For a call that works on a closed store too.
  template <typename Look>
  auto look(Look look) const {
    using Seen = Result<decltype(look())>;
    return util::without_exceptions<Seen>([&]() -> Seen {
      if (is_inherited()) return refusal();
      return look();
    });
  }

  /// In a child of fork(). Its locks may be held for ever there, so nothing may touch it.
  [[nodiscard]] bool is_inherited() const { return home_.was_left(); }
  [[nodiscard]] Intent most_allowed() const {
    return path_.read_only ? Intent::read : Intent::write;
  }
  /// For use within a call.
  [[nodiscard]] bool has_threads() const { return controller_.has_thread(); }
  /// Waits for the calls and queued writes in progress, and refuses all others. False if it was
  /// closed before.
  bool close();
  /// Whether a call has ended since this was last asked.
  bool take_was_used() { return was_used_.exchange(false); }
  [[nodiscard]] std::uint32_t part_size() const { return path_.layout.part_size; }
  [[nodiscard]] const ReadPath& path() const { return path_; }
  [[nodiscard]] bool has_lost_notes() const { return path_.reclaimer.has_lost_notes(); }
  [[nodiscard]] Reads reads(OpenDirectory& directory) const { return {path_, directory}; }
  /// Where nothing is written, Readers are in nobody's way.
  [[nodiscard]] bool may_lease(const Locked& locked, const Large& large) const
      ALLOT_REQUIRES(share_lock) {
    return path_.read_only || path_.admission.may_lease(locked, large);
  }
  [[nodiscard]] Writes writes(OpenDirectory& directory) const { return {path_, directory}; }
  Result<std::shared_ptr<QueueChannel>> open_channel(unsigned depth);

 private:
  [[nodiscard]] Error refusal() const;
  void await_queued_writes();

  const WritePath& path_;
  Allocator& allocator_;
  util::Agent& controller_;
  const util::Reporter& reporter_;
  util::HomeProcess home_;
  std::atomic<bool> was_used_{false};
  util::Gate gate_;

  util::Mutex channels_mutex_;
  std::vector<std::weak_ptr<QueueChannel>> channels_ ALLOT_GUARDED_BY(channels_mutex_);
};

}  // namespace allot::store

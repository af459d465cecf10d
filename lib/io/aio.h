// Direct reads that a host's thread starts itself. It may not use a ring (see ring.h), and passing
// them to a thread that may takes as long as the device does. Linux's older asynchronous calls
// interrupt no thread, but overlap only direct I/O.
#pragma once

#include <linux/aio_abi.h>

#include <memory>
#include <vector>

#include "io/transfer.h"
#include "util/mutex.h"

namespace allot::io {

/// For one thread at a time. It makes one attempt at each read, and hands every one back, finished
/// or not. It sets no error: the caller finishes a read in another way, and meets it there.
class Aio {
 public:
  Aio();
  Aio(Aio&&) = delete;
  ~Aio();

  [[nodiscard]] bool is_refused() const { return context_ == 0; }
  [[nodiscard]] bool is_idle() const { return started_.empty(); }
  /// Empties `reads`. With `rw_flags` as for preadv2. Each that ends adds to `event_fd`, unless -1.
  void start(TransferLine& reads, TransferLine& back, int rw_flags = 0, int event_fd = -1);
  /// With `wait`, at least one unless it is idle.
  void collect(bool wait, TransferLine& back);

 private:
  /// 0 if the kernel refuses.
  aio_context_t context_ = 0;
  /// Never grows past the capacity that it starts with.
  std::vector<Transfer*> started_;
};

/// Thread-safe. Ending an Aio takes some 30 ms, so it keeps all that it makes, and ends them at
/// once.
class AioPool {
 public:
  struct GiveBack {
    AioPool* pool;
    void operator()(Aio* aio) const;
  };
  /// Must be idle when it goes, and go before the pool.
  using Lent = std::unique_ptr<Aio, GiveBack>;

  ~AioPool();

  Lent take();
  /// Runs all of `reads` to their end, or none if the kernel refuses an Aio. `ended` is told of
  /// each as it ends, and must not throw.
  [[nodiscard]] bool run(std::span<Transfer> reads, const TransferRules& rules,
                         const std::function<void(Transfer&)>& ended);

 private:
  util::Mutex mutex_;
  /// Has room for all that were made.
  std::vector<std::unique_ptr<Aio>> idle_ ALLOT_GUARDED_BY(mutex_);
  std::size_t made_ ALLOT_GUARDED_BY(mutex_) = 0;
};

}  // namespace allot::io

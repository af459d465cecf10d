// Runs transfers through one io_uring.
#pragma once

#include <allot/result.h>
#include <liburing.h>

#include <memory>
#include <span>

#include "io/transfer.h"
#include "util/agent.h"

namespace allot::io {

/// For one thread at a time. Short transfers go round again. Whatever the ring turns away, at any
/// time, is finished with plain calls, so a transfer fails only if the file does.
///
/// No thread of the host's sets it up or submits to it. The kernel interrupts such a thread's other
/// waits with EINTR: at each completion, and once more some time after the ring is closed. So
/// create() and run() pass a host's call to a thread of the ring's own.
class Ring {
 public:
  /// The error says why the kernel refused.
  static Result<std::unique_ptr<Ring>> create(unsigned depth, TransferRules rules);

  Ring(Ring&&) = delete;
  /// Waits for the transfers that the kernel has, and drops the rest.
  ~Ring();

  /// These two spare the kernel work on each transfer. They do nothing if it refuses.
  void register_file(int fd);
  void register_buffer(std::span<char> buffer);

  /// The transfer stays where it is until collect() has returned it.
  void add(Transfer& transfer) { backlog_.push(transfer); }
  /// For an agent's thread. Starts what was added and appends what has finished, without waiting.
  void collect(TransferLine& finished);
  /// Readable when there is something to collect.
  [[nodiscard]] int descriptor() const { return ring_.ring_fd; }
  /// For an idle ring. The kernel has nothing left afterwards, so the thread is free to exit.
  void run(std::span<Transfer> transfers);

 private:
  Ring(unsigned depth, TransferRules rules) : depth_(depth), rules_(std::move(rules)) {}

  /// False, with `work` not done, if it needs a thread and none can be had.
  template <typename Work>
  bool away_from_host(Work work);
  int set_up();
  void run_here(std::span<Transfer> transfers);
  void prepare_backlog(TransferLine& finished);
  void prepare(Transfer& transfer, unsigned bytes);
  void prepare_move(io_uring_sqe* entry, int fd, const Transfer& transfer, unsigned bytes) const;
  /// Submits what is prepared, and waits for so many completions.
  void enter(std::size_t completions);
  void take_completions(TransferLine& finished);

  io_uring ring_{};
  unsigned depth_;
  TransferRules rules_;
  bool is_set_up_ = false;
  /// The kernel has refused a submission, and is asked no more.
  bool refused_ = false;
  int registered_file_ = -1;
  std::span<char> registered_buffer_;
  TransferLine backlog_;
  /// In the submission queue, in its order, and not yet taken by the kernel.
  TransferLine prepared_;
  std::size_t in_kernel_ = 0;
  /// Started by the first call from a host's thread.
  util::Agent agent_{[] { return false; }};
};

/// Runs all of `transfers` to their end: at once if there is a ring, otherwise in turn.
void run_all(std::span<Transfer> transfers, Ring* ring, const TransferRules& rules);

}  // namespace allot::io

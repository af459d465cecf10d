#include "io/ring.h"

#include <fcntl.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <chrono>
#include <functional>
#include <system_error>
#include <thread>

#include "util/assert.h"
#include "util/memory.h"

namespace allot::io {
namespace {

constexpr unsigned max_ring_depth = 4096;
constexpr std::chrono::microseconds refused_ring_pause{200};

// liburing maps and unmaps rings without the C library, so ThreadSanitizer needs this to see that
// one ring's use of an address comes before the next one's.
std::atomic<std::uint64_t> rings_ended{0};

}  // namespace

template <typename Work>
bool Ring::away_from_host(Work work) {
  if (util::Agent::owns_this_thread()) {
    work();
    return true;
  }
  if (!agent_.has_thread() && !util::if_memory_allows([&] { agent_.start(std::chrono::hours(1)); }))
    return false;
  agent_.run(work);
  return true;
}

Result<std::unique_ptr<Ring>> Ring::create(unsigned depth, TransferRules rules) {
  std::unique_ptr<Ring> ring(new Ring(std::clamp(depth, 1U, max_ring_depth), std::move(rules)));
  int error = EAGAIN;
  ring->away_from_host([&] { error = ring->set_up(); });
  if (error != 0) {
    return Error(ErrorCode::io, "the kernel refuses io_uring (" +
                                    std::generic_category().message(error) +
                                    "), so pread and pwrite are used");
  }
  return ring;
}

int Ring::set_up() {
  // Since Linux 5.19 a completion need not preempt the thread that it belongs to.
  int result =
      io_uring_queue_init(depth_, &ring_, IORING_SETUP_COOP_TASKRUN | IORING_SETUP_TASKRUN_FLAG);
  if (result == -EINVAL) result = io_uring_queue_init(depth_, &ring_, 0);
  if (result < 0) return -result;
  is_set_up_ = true;
  static_cast<void>(rings_ended.load());
  // This feature came with the plain read and write operations, in Linux 5.6.
  if ((ring_.features & IORING_FEAT_RW_CUR_POS) == 0) return ENOSYS;
  // A sandbox may allow a ring to be made and forbid its use.
  return -std::min(io_uring_get_events(&ring_), 0);
}

Ring::~Ring() {
  if (!is_set_up_) return;
  TransferLine dropped;
  while (in_kernel_ > 0) {
    enter(1);
    take_completions(dropped);
  }
  // A ring is torn down in the background, and would keep the file and the pages until then.
  if (registered_file_ >= 0) io_uring_unregister_files(&ring_);
  if (!registered_buffer_.empty()) io_uring_unregister_buffers(&ring_);
  ++rings_ended;
  io_uring_queue_exit(&ring_);
}

void Ring::register_file(int fd) {
  if (io_uring_register_files(&ring_, &fd, 1) == 0) registered_file_ = fd;
}

void Ring::register_buffer(std::span<char> buffer) {
  const iovec memory{buffer.data(), buffer.size()};
  if (io_uring_register_buffers(&ring_, &memory, 1) == 0) registered_buffer_ = buffer;
}

void Ring::collect(TransferLine& finished) {
  do {
    prepare_backlog(finished);
    enter(0);
    take_completions(finished);
  } while (!prepared_.empty() || (!backlog_.empty() && in_kernel_ < depth_));
}

void Ring::run(std::span<Transfer> transfers) {
  if (transfers.empty() || away_from_host([&] { run_here(transfers); })) return;
  run_all(transfers, nullptr, rules_);
}

void Ring::run_here(std::span<Transfer> transfers) {
  TransferLine finished;
  for (Transfer& transfer : transfers) add(transfer);
  while (finished.size() < transfers.size()) {
    prepare_backlog(finished);
    // One system call if all fit. Otherwise half are left to keep the device busy.
    const std::size_t started = in_kernel_ + prepared_.size();
    if (started > 0) enter(backlog_.empty() ? started : (started + 1) / 2);
    take_completions(finished);
  }
}

void Ring::prepare_backlog(TransferLine& finished) {
  while (!backlog_.empty() && in_kernel_ + prepared_.size() < depth_) {
    Transfer& transfer = backlog_.pop();
    if (!transfer.finished() && !refused_ && transfer.fruitless_attempts == 0) {
      const std::int64_t bytes = transfer.next_attempt(rules_);
      if (bytes >= 0) {
        prepare(transfer, static_cast<unsigned>(bytes));
        continue;
      }
      transfer.account(bytes);
    }
    transfer.run(rules_);
    finished.push(transfer);
  }
}

void Ring::prepare(Transfer& transfer, unsigned bytes) {
  const bool fixed_file = transfer.fd == registered_file_;
  const int fd = fixed_file ? 0 : transfer.fd;
  io_uring_sqe* entry = io_uring_get_sqe(&ring_);
  if (transfer.moves_bytes()) {
    prepare_move(entry, fd, transfer, bytes);
  } else {
    ALLOT_ASSERT(transfer.operation == Operation::sync);
    io_uring_prep_fsync(entry, fd, IORING_FSYNC_DATASYNC);
  }
  io_uring_sqe_set_flags(entry, fixed_file ? IOSQE_FIXED_FILE : 0);
  io_uring_sqe_set_data(entry, &transfer);
  prepared_.push(transfer);
}

void Ring::prepare_move(io_uring_sqe* entry, int fd, const Transfer& transfer,
                        unsigned bytes) const {
  if (transfer.gathers(bytes)) {
    io_uring_prep_rw(transfer.operation == Operation::write ? IORING_OP_WRITEV : IORING_OP_READV,
                     entry, fd, transfer.pieces.data(),
                     static_cast<unsigned>(transfer.pieces.size()), transfer.offset);
    return;
  }
  const bool fixed_buffer = std::greater_equal<>()(transfer.data, registered_buffer_.data()) &&
                            std::less<>()(transfer.data, std::to_address(registered_buffer_.end()));
  const int write = fixed_buffer ? IORING_OP_WRITE_FIXED : IORING_OP_WRITE;
  const int read = fixed_buffer ? IORING_OP_READ_FIXED : IORING_OP_READ;
  io_uring_prep_rw(transfer.operation == Operation::write ? write : read, entry, fd,
                   transfer.front(), bytes, transfer.offset);
}

void Ring::enter(std::size_t completions) {
  if (refused_) {
    if (completions > 0) std::this_thread::sleep_for(refused_ring_pause);
    return;
  }
  const int result = io_uring_submit_and_wait(&ring_, static_cast<unsigned>(completions));
  for (; prepared_.size() > io_uring_sq_ready(&ring_); ++in_kernel_) prepared_.pop();
  if (result >= 0 || result == -EINTR) return;
  if ((result == -EAGAIN || result == -EBUSY) && in_kernel_ > 0) {
    // Short of resources, which a completion gives back.
    io_uring_cqe* completion = nullptr;
    io_uring_wait_cqe(&ring_, &completion);
    return;
  }
  refused_ = true;
  backlog_.take_all(prepared_);
}

void Ring::take_completions(TransferLine& finished) {
  while (io_uring_cq_ready(&ring_) > 0) {
    io_uring_cqe* completion = nullptr;
    if (io_uring_peek_cqe(&ring_, &completion) != 0) return;
    auto* transfer = static_cast<Transfer*>(io_uring_cqe_get_data(completion));
    // The kernel cancels the transfers of a thread that exits, and those for which it cannot start
    // a thread of its own. They are still wanted.
    transfer->account(completion->res == -ECANCELED ? -EINTR : completion->res);
    io_uring_cqe_seen(&ring_, completion);
    --in_kernel_;
    (transfer->finished() ? finished : backlog_).push(*transfer);
  }
}

void run_all(std::span<Transfer> transfers, Ring* ring, const TransferRules& rules) {
  if (ring != nullptr) return ring->run(transfers);
  for (Transfer& transfer : transfers) transfer.run(rules);
}

}  // namespace allot::io

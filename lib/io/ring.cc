#include "io/ring.h"

#include <algorithm>
#include <cerrno>
#include <chrono>
#include <functional>
#include <system_error>
#include <thread>

namespace allot::io {
namespace {

constexpr unsigned max_ring_depth = 4096;
constexpr std::chrono::microseconds refused_ring_pause{200};

}  // namespace

Result<std::unique_ptr<Ring>> Ring::create(unsigned depth, TransferRules rules) {
  std::unique_ptr<Ring> ring(new Ring(std::clamp(depth, 1U, max_ring_depth), std::move(rules)));
  if (const int error = ring->set_up(); error != 0) {
    return Error(ErrorCode::io, "the kernel refuses io_uring (" +
                                    std::generic_category().message(error) +
                                    "), so pread and pwrite are used");
  }
  return ring;
}

int Ring::set_up() {
  // Since Linux 5.19 a completion need not interrupt the thread that it belongs to.
  int result =
      io_uring_queue_init(depth_, &ring_, IORING_SETUP_COOP_TASKRUN | IORING_SETUP_TASKRUN_FLAG);
  if (result == -EINVAL) result = io_uring_queue_init(depth_, &ring_, 0);
  if (result < 0) return -result;
  is_set_up_ = true;
  // This feature came with the plain read and write operations, in Linux 5.6.
  if ((ring_.features & IORING_FEAT_RW_CUR_POS) == 0) return ENOSYS;
  // A sandbox may allow a ring to be made and forbid its use.
  return -std::min(io_uring_get_events(&ring_), 0);
}

Ring::~Ring() {
  if (!is_set_up_) return;
  TransferLine dropped;
  while (in_kernel_ > 0) {
    enter(true);
    take_completions(dropped);
  }
  // A ring is torn down in the background, and would keep the file and the pages until then.
  if (registered_file_ >= 0) io_uring_unregister_files(&ring_);
  if (!registered_buffer_.empty()) io_uring_unregister_buffers(&ring_);
  io_uring_queue_exit(&ring_);
}

void Ring::register_file(int fd) {
  if (io_uring_register_files(&ring_, &fd, 1) == 0) registered_file_ = fd;
}

void Ring::register_buffer(std::span<char> buffer) {
  const iovec memory{buffer.data(), buffer.size()};
  if (io_uring_register_buffers(&ring_, &memory, 1) == 0) registered_buffer_ = buffer;
}

int Ring::register_event_fd(int event_fd) {
  io_uring_unregister_eventfd(&ring_);
  return -io_uring_register_eventfd(&ring_, event_fd);
}

void Ring::collect(bool wait, TransferLine& finished) {
  const std::size_t before = finished.size();
  const auto must_wait = [&] { return wait && finished.size() == before; };
  do {
    prepare_backlog(finished);
    enter(must_wait() && in_kernel_ + prepared_.size() > 0);
    take_completions(finished);
  } while (!prepared_.empty() || (!backlog_.empty() && in_kernel_ < depth_) ||
           (must_wait() && in_kernel_ > 0));
}

void Ring::prepare_backlog(TransferLine& finished) {
  while (!backlog_.empty() && in_kernel_ + prepared_.size() < depth_) {
    Transfer& transfer = backlog_.pop();
    if (!transfer.finished() && !refused_ && transfer.fruitless_attempts == 0) {
      const std::int64_t bytes = transfer.next_attempt(rules_);
      if (bytes > 0) {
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
  const bool fixed_buffer = std::greater_equal<>()(transfer.data, registered_buffer_.data()) &&
                            std::less<>()(transfer.data, std::to_address(registered_buffer_.end()));
  const int write = fixed_buffer ? IORING_OP_WRITE_FIXED : IORING_OP_WRITE;
  const int read = fixed_buffer ? IORING_OP_READ_FIXED : IORING_OP_READ;
  io_uring_sqe* entry = io_uring_get_sqe(&ring_);
  io_uring_prep_rw(transfer.is_write ? write : read, entry, fixed_file ? 0 : transfer.fd,
                   transfer.data, bytes, transfer.offset);
  io_uring_sqe_set_flags(entry, fixed_file ? IOSQE_FIXED_FILE : 0);
  io_uring_sqe_set_data(entry, &transfer);
  prepared_.push(transfer);
}

void Ring::enter(bool wait) {
  if (refused_) {
    if (wait) std::this_thread::sleep_for(refused_ring_pause);
    return;
  }
  const int result = io_uring_submit_and_wait(&ring_, wait ? 1 : 0);
  for (; prepared_.size() > io_uring_sq_ready(&ring_); ++in_kernel_) prepared_.pop();
  if (result >= 0 || result == -EINTR) return;
  if ((result == -EAGAIN || result == -EBUSY) && in_kernel_ > 0) {
    // Short of resources, which a completion gives back.
    io_uring_cqe* completion = nullptr;
    io_uring_wait_cqe(&ring_, &completion);
    return;
  }
  refused_ = true;
  while (!prepared_.empty()) backlog_.push(prepared_.pop());
}

void Ring::take_completions(TransferLine& finished) {
  while (io_uring_cq_ready(&ring_) > 0) {
    io_uring_cqe* completion = nullptr;
    if (io_uring_peek_cqe(&ring_, &completion) != 0) return;
    auto* transfer = static_cast<Transfer*>(io_uring_cqe_get_data(completion));
    // The kernel cancels the transfers of a thread that exits. They are still wanted.
    transfer->account(completion->res == -ECANCELED ? -EINTR : completion->res);
    io_uring_cqe_seen(&ring_, completion);
    --in_kernel_;
    (transfer->finished() ? finished : backlog_).push(*transfer);
  }
}

void run_all(std::span<Transfer> transfers, Ring* ring, const TransferRules& rules) {
  if (ring == nullptr) {
    for (Transfer& transfer : transfers) transfer.run(rules);
    return;
  }
  TransferLine finished;
  for (Transfer& transfer : transfers) ring->add(transfer);
  while (finished.size() < transfers.size()) ring->collect(true, finished);
}

}  // namespace allot::io

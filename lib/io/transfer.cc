#include "io/transfer.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <chrono>
#include <thread>

#include "io/aligned_buffer.h"

namespace allot::io {
namespace {

// Below the 2 GiB that the kernel moves at once, and a multiple of every sector size.
constexpr std::size_t max_attempt_size = std::size_t{1} << 30;
// Attempts in a row that move nothing: the first are repeated at once, the rest after a pause.
constexpr unsigned eager_attempts = 16;
constexpr unsigned max_fruitless_attempts = 1000;
constexpr std::chrono::milliseconds attempt_pause{1};

ssize_t call_kernel(const Transfer& transfer, std::size_t bytes) {
  const auto at = static_cast<off_t>(transfer.offset);
  switch (transfer.operation) {
    case Operation::read:
      if (!transfer.gathers(bytes)) return ::pread(transfer.fd, transfer.front(), bytes, at);
      return ::preadv(transfer.fd, transfer.pieces.data(), static_cast<int>(transfer.pieces.size()),
                      at);
    case Operation::write:
      if (!transfer.gathers(bytes)) return ::pwrite(transfer.fd, transfer.front(), bytes, at);
      return ::pwritev(transfer.fd, transfer.pieces.data(),
                       static_cast<int>(transfer.pieces.size()), at);
    case Operation::start_writeback:
      return ::sync_file_range(transfer.fd, at, static_cast<off_t>(bytes), SYNC_FILE_RANGE_WRITE);
    case Operation::sync:
      break;
  }
  return ::fdatasync(transfer.fd);
}

std::span<iovec> drop_front(std::span<iovec> pieces, std::size_t bytes) {
  for (; !pieces.empty() && pieces.front().iov_len <= bytes; pieces = pieces.subspan(1))
    bytes -= pieces.front().iov_len;
  if (pieces.empty()) return pieces;
  iovec& first = pieces.front();
  first = {static_cast<char*>(first.iov_base) + bytes, first.iov_len - bytes};
  return pieces;
}

}  // namespace

std::int64_t Transfer::next_attempt(const TransferRules& rules) const {
  std::size_t wanted = std::min(length, max_attempt_size);
  if (rules.hook && moves_bytes()) {
    const std::int64_t allowed = rules.hook(operation == Operation::write, wanted);
    if (allowed <= 0) return allowed == 0 ? -EIO : allowed;
    wanted = std::min<std::uint64_t>(wanted, align_up(allowed, rules.alignment));
  }
  if (!pieces.empty() && !gathers(wanted)) wanted = std::min(wanted, pieces.front().iov_len);
  return static_cast<std::int64_t>(wanted);
}

void Transfer::account(std::int64_t answer) {
  // A sync that has failed is not repeated, as the second could succeed with the pages lost.
  if (!moves_bytes() && answer != -EINTR) {
    succeeded = answer >= 0;
    error = succeeded ? 0 : static_cast<int>(-answer);
  } else if (answer > 0) {
    const auto moved = static_cast<std::size_t>(answer);
    offset += moved;
    if (pieces.empty()) data += moved;
    pieces = drop_front(pieces, moved);
    length -= moved;
    fruitless_attempts = 0;
  } else if (answer == 0) {
    error = EIO;
  } else if ((answer != -EINTR && answer != -EAGAIN) ||
             ++fruitless_attempts == max_fruitless_attempts) {
    error = static_cast<int>(-answer);
  }
}

int Transfer::run(const TransferRules& rules) {
  while (!finished()) {
    if (fruitless_attempts > eager_attempts) std::this_thread::sleep_for(attempt_pause);
    std::int64_t answer = next_attempt(rules);
    if (answer >= 0) {
      answer = call_kernel(*this, static_cast<std::size_t>(answer));
      if (answer < 0) answer = -errno;
    }
    account(answer);
  }
  return error;
}

}  // namespace allot::io

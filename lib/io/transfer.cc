#include "io/transfer.h"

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

}  // namespace

std::int64_t Transfer::next_attempt(const TransferRules& rules) const {
  const std::size_t wanted = std::min(length, max_attempt_size);
  if (!rules.hook) return static_cast<std::int64_t>(wanted);
  const std::int64_t allowed = rules.hook(is_write, wanted);
  if (allowed <= 0) return allowed;
  return static_cast<std::int64_t>(
      std::min<std::uint64_t>(wanted, align_up(allowed, rules.alignment)));
}

void Transfer::account(std::int64_t answer) {
  if (answer > 0) {
    const auto moved = static_cast<std::size_t>(answer);
    offset += moved;
    data += moved;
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
    if (answer > 0) {
      const auto count = static_cast<std::size_t>(answer);
      const auto at = static_cast<off_t>(offset);
      answer = is_write ? ::pwrite(fd, data, count, at) : ::pread(fd, data, count, at);
      if (answer < 0) answer = -errno;
    }
    account(answer);
  }
  return error;
}

}  // namespace allot::io

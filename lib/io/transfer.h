// One read, write or sync on its way through the kernel, however many attempts that takes.
#pragma once

#include <sys/uio.h>

#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>
#include <utility>

namespace allot::io {

/// Runs before each attempt at a transfer, with the bytes still to move. Returns how many of them
/// to ask the kernel for, or minus an errno that stands for the kernel's answer.
using TransferHook = std::function<std::int64_t(bool is_write, std::size_t bytes)>;

/// How the transfers of one file are made.
struct TransferRules {
  /// 1, unless the file is open for direct I/O.
  std::size_t alignment = 1;
  TransferHook hook{};
};

enum class Operation : std::uint8_t {
  read,
  write,
  sync,
  /// Sends the range from the page cache to the device, and does not wait for it to arrive. Not for
  /// a ring.
  start_writeback,
};

struct Transfer {
  Operation operation = Operation::read;
  int fd = -1;
  std::uint64_t offset = 0;
  char* data = nullptr;
  /// In place of `data`. They are used up as it goes.
  std::span<iovec> pieces{};
  std::size_t length = 0;
  /// Bytes at the end that only pad a read to whole sectors. The file may end within them.
  std::size_t padding = 0;
  /// For the caller to know it by.
  std::size_t id = 0;
  int error = 0;
  unsigned fruitless_attempts = 0;
  /// For an operation that moves no bytes.
  bool succeeded = false;
  /// In the one TransferLine that has it.
  Transfer* next = nullptr;

  [[nodiscard]] bool moves_bytes() const {
    return operation == Operation::read || operation == Operation::write;
  }
  [[nodiscard]] bool finished() const {
    return error != 0 || (moves_bytes() ? length <= padding : succeeded);
  }
  /// The bytes to ask for next, or minus an errno to pass to account() without asking.
  [[nodiscard]] std::int64_t next_attempt(const TransferRules& rules) const;
  /// Whether an attempt at so many bytes takes all of `pieces`. If not, they lie at front().
  [[nodiscard]] bool gathers(std::size_t bytes) const {
    return pieces.size() > 1 && bytes == length;
  }
  [[nodiscard]] void* front() const { return pieces.empty() ? data : pieces.front().iov_base; }
  /// Takes in the answer to an attempt: a count, or minus an errno.
  void account(std::int64_t answer);
  /// Finishes it with plain system calls. Returns `error`.
  int run(const TransferRules& rules);
};

/// First in, first out. It allocates nothing, as nothing may throw while the kernel has buffers.
class TransferLine {
 public:
  [[nodiscard]] bool empty() const { return size_ == 0; }
  [[nodiscard]] std::size_t size() const { return size_; }

  void push(Transfer& transfer) {
    (size_++ == 0 ? first_ : last_->next) = &transfer;
    last_ = &transfer;
  }
  /// Leaves `other` empty.
  void take_all(TransferLine& other) {
    while (!other.empty()) push(other.pop());
  }
  Transfer& pop() {
    --size_;
    return *std::exchange(first_, first_->next);
  }

 private:
  Transfer* first_ = nullptr;
  Transfer* last_ = nullptr;
  std::size_t size_ = 0;
};

}  // namespace allot::io

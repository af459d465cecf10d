// An owned file descriptor, and errors that name the file.
#pragma once

#include <allot/result.h>

#include <filesystem>
#include <string_view>
#include <utility>

#include "util/fork.h"

namespace allot::io {

class Descriptor {
 public:
  Descriptor() = default;
  explicit Descriptor(int fd) : fd_(fd) {}
  Descriptor(Descriptor&& other) noexcept : fd_(std::exchange(other.fd_, -1)) {}
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(fd_, other.fd_);
    return *this;
  }
  ~Descriptor();

  /// Opens a regular file or a block device, and refuses anything else without blocking on it.
  static Result<Descriptor> open(const std::filesystem::path& path, int flags);
  /// Opens the same file again. Fails if `path` has come to name another.
  [[nodiscard]] Result<Descriptor> reopen(const std::filesystem::path& path, int flags) const;

  /// Whether the kernel accepted the status flag, such as O_DIRECT.
  [[nodiscard]] bool add_flag(int flag) const;
  [[nodiscard]] bool is_block_device() const;
  [[nodiscard]] int get() const { return fd_; }
  /// For as long as the result lives, a child of fork() has no copy.
  util::ClosedInChildren keep_from_children() { return util::ClosedInChildren(fd_); }

 private:
  int fd_ = -1;
};

/// "PATH: cannot ACTION: CAUSE", with the code that fits the errno.
Error file_error(const std::filesystem::path& path, std::string_view action, int error);

}  // namespace allot::io

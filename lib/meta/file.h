// The file under a Database, before LMDB has it.
#pragma once

#include <allot/result.h>

#include <cstdint>
#include <filesystem>
#include <string>
#include <utility>

namespace allot::meta {

/// Errors name no file: the Database adds its path.
class File {
 public:
  /// Creates it, durably, if it is missing.
  static Result<File> open_or_create(const std::filesystem::path& path);
  /// A copy in memory that holds one whole commit, even if a writer is at work on the original.
  static Result<File> snapshot(const std::filesystem::path& path);

  File(File&& other) noexcept : fd_(std::exchange(other.fd_, -1)) {}
  File& operator=(File&&) = delete;
  ~File();

  [[nodiscard]] int fd() const { return fd_; }
  [[nodiscard]] std::uint64_t size() const;

 private:
  explicit File(int fd) : fd_(fd) {}
  static Result<File> open_regular(const std::filesystem::path& path, int flags);
  Status copy_from(const File& original) const;

  int fd_;
};

/// For an errno.
Error system_failure(int number);

}  // namespace allot::meta

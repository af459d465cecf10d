// The files under a Database: the named one, and its copy in memory.
#pragma once

#include <allot/result.h>

#include <array>
#include <cstdint>
#include <filesystem>
#include <span>
#include <string_view>

#include "io/descriptor.h"

namespace allot::meta {

/// A file's inode, size and time of last change.
using Stamp = std::array<std::int64_t, 4>;

/// Errors name no file: the Database adds its path.
class File {
 public:
  static Result<File> open_folder(const std::filesystem::path& path);
  static Result<File> open_regular(int folder, const char* name, int flags);
  /// Empty, and without a name by which anything else could change it.
  static Result<File> in_memory();
  /// A copy in memory that holds one whole commit, even if a writer is at work on the original.
  static Result<File> snapshot(const std::filesystem::path& path);

  [[nodiscard]] int fd() const { return file_.get(); }
  [[nodiscard]] Result<std::uint64_t> size() const;
  [[nodiscard]] Stamp stamp() const;
  /// In memory: the meta pages, and then the pages up to the last that they count. That of an empty
  /// file is empty.
  [[nodiscard]] Result<File> copy() const;

 private:
  explicit File(int fd) : file_(fd) {}
  [[nodiscard]] Status append_from(const File& original, std::uint64_t end) const;

  io::Descriptor file_;
};

/// Sets errno if it fails: to 0 if the file ends too soon.
bool read_exactly(int fd, std::uint64_t offset, std::span<char> into);
/// Sets errno if it fails.
bool write_exactly(int fd, std::uint64_t offset, std::string_view bytes);

/// For an errno.
Error system_failure(int number);

}  // namespace allot::meta

// The lock that keeps a second writer out.
#pragma once

#include <allot/result.h>
#include <sys/types.h>

#include <filesystem>

#include "io/descriptor.h"

namespace allot::io {

/// A file that is open for writing, and locked for as long as this lives.
///
/// The lock belongs to the open file, not to the process, so it also stops a second writer in
/// this process, and after a kill it lasts until the last write through it has landed.
class LockedFile {
 public:
  static Result<LockedFile> open(const std::filesystem::path& path);

  LockedFile(LockedFile&&) noexcept = default;
  LockedFile& operator=(LockedFile&&) = delete;
  ~LockedFile();

  [[nodiscard]] const Descriptor& descriptor() const { return file_; }

 private:
  explicit LockedFile(Descriptor file);

  Descriptor file_;
  /// Keeps a block device from being mounted, or opened through another device node.
  Descriptor claim_;
  pid_t holder_;
};

}  // namespace allot::io

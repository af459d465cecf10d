// The lock that keeps a second writer out.
#pragma once

#include <allot/result.h>

#include <filesystem>

#include "io/descriptor.h"

namespace allot::io {

/// A file that is open for writing, and locked for as long as this lives.
///
/// The lock belongs to the open file, not to the process, so it also stops a second writer in
/// this process, and after a kill it lasts until the last write through it has landed. A child of
/// fork() has no part in it.
class LockedFile {
 public:
  ~LockedFile();

  /// Once. One that `shares` the store does not wait for another that does.
  Status open(const std::filesystem::path& path, bool shares);
  [[nodiscard]] const Descriptor& descriptor() const { return file_; }

 private:
  Descriptor file_;
  /// Keeps a block device from being mounted, or opened through another device node.
  Descriptor claim_;
  util::ClosedInChildren unshared_file_ = file_.keep_from_children();
  util::ClosedInChildren unshared_claim_ = claim_.keep_from_children();
};

/// Whether its holder has opened it without sharing.
bool is_locked_unshared(const std::filesystem::path& path);

}  // namespace allot::io

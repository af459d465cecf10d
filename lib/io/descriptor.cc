#include "io/descriptor.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <string>
#include <system_error>

namespace allot::io {
namespace {

ErrorCode code_of_errno(int error) {
  switch (error) {
    case ENOENT:
    case ENOTDIR:
    case EISDIR:
      return ErrorCode::not_a_store;
    case ENOSPC:
    case EDQUOT:
    case EFBIG:
      return ErrorCode::no_space;
    case EBUSY:
      return ErrorCode::in_use;
    case EROFS:
      return ErrorCode::read_only;
    case ENOMEM:
      return ErrorCode::out_of_memory;
    default:
      return ErrorCode::io;
  }
}

}  // namespace

Error file_error(const std::filesystem::path& path, std::string_view action, int error) {
  return {code_of_errno(error), path.string() + ": cannot " + std::string(action) + ": " +
                                    std::generic_category().message(error)};
}

Descriptor::~Descriptor() {
  if (fd_ >= 0) ::close(fd_);
}

Result<Descriptor> Descriptor::open(const std::filesystem::path& path, int flags) {
  struct stat status {};
  if (::stat(path.c_str(), &status) != 0) return file_error(path, "open", errno);
  if (!S_ISREG(status.st_mode) && !S_ISBLK(status.st_mode)) {
    return Error(ErrorCode::not_a_store,
                 path.string() + ": is neither a regular file nor a block device");
  }
  const int fd = TEMP_FAILURE_RETRY(::open(path.c_str(), flags | O_CLOEXEC));
  if (fd < 0) return file_error(path, "open", errno);
  return Descriptor(fd);
}

Result<Descriptor> Descriptor::reopen(const std::filesystem::path& path, int flags) const {
  auto other = open(path, flags);
  if (!other) return other;
  struct stat first {};
  struct stat second {};
  if (::fstat(fd_, &first) != 0 || ::fstat(other->fd_, &second) != 0)
    return file_error(path, "examine", errno);
  if (first.st_dev != second.st_dev || first.st_ino != second.st_ino)
    return Error(ErrorCode::io, path.string() + ": was replaced while it was being opened");
  return other;
}

bool Descriptor::add_flag(int flag) const {
  const int flags = ::fcntl(fd_, F_GETFL);
  return flags >= 0 && ::fcntl(fd_, F_SETFL, flags | flag) == 0;
}

bool Descriptor::is_block_device() const {
  struct stat status {};
  return ::fstat(fd_, &status) == 0 && S_ISBLK(status.st_mode);
}

}  // namespace allot::io

#include "io/file_space.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <string>

#include "io/aligned_buffer.h"
#include "util/errors.h"

namespace allot::io {
namespace {

// Asked first because a failing fallocate fills the disk, for everyone, before it gives up.
Status check_free_space(const Descriptor& file, const std::filesystem::path& path,
                        std::uint64_t needed) {
  struct statfs disk {};
  if (::fstatfs(file.get(), &disk) != 0 || disk.f_blocks == 0) return {};
  const std::uint64_t free = disk.f_bavail * static_cast<std::uint64_t>(disk.f_frsize);
  if (needed <= free) return {};
  return Error(ErrorCode::no_space, path.string() + ": needs " + std::to_string(needed) +
                                        " more bytes, and its file system has " +
                                        std::to_string(free) +
                                        " free; choose a smaller capacity, or free some space");
}

int truncate_to(const Descriptor& file, std::uint64_t size) {
  return TEMP_FAILURE_RETRY(::ftruncate(file.get(), static_cast<off_t>(size))) == 0 ? 0 : errno;
}

int grow(const Descriptor& file, std::uint64_t from, std::uint64_t to) {
  const auto start = static_cast<off_t>(from);
  const auto length = static_cast<off_t>(to - from);
  if (TEMP_FAILURE_RETRY(::fallocate(file.get(), 0, start, length)) == 0) return 0;
  const int error = errno;
  if (error == EOPNOTSUPP) return truncate_to(file, to);
  truncate_to(file, from);
  return error;
}

}  // namespace

Result<std::uint64_t> size_of_file(const Descriptor& file, const std::filesystem::path& path) {
  const off_t end = ::lseek(file.get(), 0, SEEK_END);
  if (end < 0) return file_error(path, "find its size", errno);
  return static_cast<std::uint64_t>(end);
}

Status check_file_size_limit(const std::filesystem::path& path, std::uint64_t size) {
  struct rlimit limit {};
  if (::getrlimit(RLIMIT_FSIZE, &limit) != 0 || size <= limit.rlim_cur) return {};
  return Error(ErrorCode::no_space, path.string() + ": " + std::to_string(size) +
                                        " bytes is past this process's file size limit of " +
                                        std::to_string(limit.rlim_cur) + "; raise ulimit -f");
}

Status resize_file(const Descriptor& file, const std::filesystem::path& path, std::uint64_t size,
                   bool sparse) {
  const auto before = size_of_file(file, path);
  if (!before) return before.error();
  const bool allocates = size > *before && !sparse;
  if (size > *before) ALLOT_TRY(check_file_size_limit(path, size));
  if (allocates) ALLOT_TRY(check_free_space(file, path, size - *before));
  const int error = allocates ? grow(file, *before, size) : truncate_to(file, size);
  if (error != 0) return file_error(path, "resize to " + std::to_string(size) + " bytes", error);
  return {};
}

bool is_sparse(const Descriptor& file) {
  struct stat status {};
  return ::fstat(file.get(), &status) == 0 && S_ISREG(status.st_mode) &&
         status.st_blocks * S_BLKSIZE < status.st_size;
}

std::optional<std::size_t> direct_alignment(const Descriptor& file) {
#ifdef STATX_DIOALIGN
  struct statx status {};
  if (::statx(file.get(), "", AT_EMPTY_PATH, STATX_DIOALIGN, &status) == 0 &&
      (status.stx_mask & STATX_DIOALIGN) != 0) {
    if (status.stx_dio_offset_align == 0) return std::nullopt;
    return std::max(status.stx_dio_offset_align, status.stx_dio_mem_align);
  }
#endif
  // tmpfs accepts O_DIRECT since Linux 6.6, but it is the page cache.
  struct statfs disk {};
  if (!file.is_block_device() && ::fstatfs(file.get(), &disk) == 0 && disk.f_type == TMPFS_MAGIC)
    return std::nullopt;
  return page_size;
}

}  // namespace allot::io

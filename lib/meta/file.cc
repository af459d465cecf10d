#include "meta/file.h"

#include <allot/limits.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <chrono>
#include <system_error>
#include <thread>

#include "meta/page_check.h"

namespace allot::meta {
namespace {

constexpr std::uint64_t largest_snapshot = 16 * GiB;
constexpr std::chrono::seconds snapshot_patience{10};

/// A read can catch a meta page half written, so damage counts only once it has lasted.
Result<Head> settled_head(int fd) {
  for (int attempt = 0; attempt < 3; ++attempt) {
    if (auto head = read_head(fd)) return head;
    std::this_thread::sleep_for(std::chrono::microseconds(200));
  }
  return read_head(fd);
}

}  // namespace

Error system_failure(int number) {
  ErrorCode code = ErrorCode::io;
  if (number == ENOENT) code = ErrorCode::not_a_store;
  if (number == ENOSPC || number == EDQUOT) code = ErrorCode::no_space;
  if (number == ENOMEM) code = ErrorCode::out_of_memory;
  return {code, std::generic_category().message(number)};
}

File::~File() {
  if (fd_ >= 0) ::close(fd_);
}

std::uint64_t File::size() const {
  struct stat status {};
  return ::fstat(fd_, &status) == 0 ? static_cast<std::uint64_t>(status.st_size) : 0;
}

Result<File> File::open_regular(const std::filesystem::path& path, int flags) {
  // O_NONBLOCK, or a named pipe in the file's place would hang the caller.
  File file(::open(path.c_str(), flags | O_CLOEXEC | O_NONBLOCK, 0666));
  struct stat status {};
  if (file.fd_ < 0 || ::fstat(file.fd_, &status) != 0) return system_failure(errno);
  if (!S_ISREG(status.st_mode)) return Error(ErrorCode::damaged, "it is not a regular file");
  return file;
}

Result<File> File::open_or_create(const std::filesystem::path& path) {
  auto file = open_regular(path, O_RDWR | O_CREAT);
  if (!file || file->size() > 0) return file;
  const auto parent = path.has_parent_path() ? path.parent_path() : ".";
  const File folder(::open(parent.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (folder.fd_ < 0 || ::fsync(folder.fd_) != 0) return system_failure(errno);
  return file;
}

Status File::copy_from(const File& original) const {
  if (::lseek(fd_, 0, SEEK_SET) != 0) return system_failure(errno);
  for (off_t offset = 0;;) {
    const ssize_t count = ::sendfile(fd_, original.fd_, &offset, 16 * MiB);
    if (count == 0) return {};
    if (count < 0 && errno != EINTR) return system_failure(errno);
  }
}

Result<File> File::snapshot(const std::filesystem::path& path) {
  const auto original = open_regular(path, O_RDONLY);
  if (!original) return original.error();
  if (original->size() == 0) return Error(ErrorCode::not_a_store, "the file is empty");
  if (original->size() > largest_snapshot) {
    return Error(ErrorCode::limit, "the file is over 16 GiB, too large to copy into memory");
  }
  File copy(::memfd_create("allot-metadata", MFD_CLOEXEC));
  if (copy.fd_ < 0) return system_failure(errno);

  const auto deadline = std::chrono::steady_clock::now() + snapshot_patience;
  do {
    if (auto status = copy.copy_from(*original); !status) return status.error();
    const auto copied = read_head(copy.fd_);
    const auto present = settled_head(original->fd_);
    if (!present) return present.error();
    // The meta pages are copied first. LMDB overwrites no page of commit N before N + 2 is done.
    if (copied && present->transaction - copied->transaction <= 1) return copy;
  } while (std::chrono::steady_clock::now() < deadline);
  return Error(ErrorCode::in_use, "it changes faster than it can be copied; try again");
}

}  // namespace allot::meta

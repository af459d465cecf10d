#include "meta/file.h"

#include <allot/limits.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <chrono>
#include <system_error>
#include <thread>

#include "meta/page_check.h"
#include "util/errors.h"

namespace allot::meta {
namespace {

constexpr std::uint64_t largest_copy = 16 * GiB;
constexpr std::uint64_t largest_meta_pages = 64 * KiB;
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

bool read_exactly(int fd, std::uint64_t offset, std::span<char> into) {
  for (std::size_t done = 0; done < into.size();) {
    const ssize_t count =
        ::pread(fd, into.data() + done, into.size() - done, static_cast<off_t>(offset + done));
    if (count < 0 && errno == EINTR) continue;
    if (count == 0) errno = 0;
    if (count <= 0) return false;
    done += static_cast<std::size_t>(count);
  }
  return true;
}

bool write_exactly(int fd, std::uint64_t offset, std::string_view bytes) {
  for (std::size_t done = 0; done < bytes.size();) {
    const ssize_t count =
        ::pwrite(fd, bytes.data() + done, bytes.size() - done, static_cast<off_t>(offset + done));
    if (count < 0 && errno == EINTR) continue;
    if (count == 0) errno = EIO;
    if (count <= 0) return false;
    done += static_cast<std::size_t>(count);
  }
  return true;
}

Result<std::uint64_t> File::size() const {
  struct stat status {};
  if (::fstat(fd(), &status) != 0) return system_failure(errno);
  return static_cast<std::uint64_t>(status.st_size);
}

Stamp File::stamp() const {
  struct stat status {};
  if (::fstat(fd(), &status) != 0) return {};
  return {static_cast<std::int64_t>(status.st_ino), status.st_size, status.st_ctim.tv_sec,
          status.st_ctim.tv_nsec};
}

Result<File> File::open_folder(const std::filesystem::path& path) {
  File folder(::open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (folder.fd() < 0) return system_failure(errno);
  return folder;
}

Result<File> File::open_regular(int folder, const char* name, int flags) {
  // O_NONBLOCK, or a named pipe in the file's place would hang the caller.
  File file(::openat(folder, name, flags | O_CLOEXEC | O_NONBLOCK, 0666));
  struct stat status {};
  if (file.fd() < 0 || ::fstat(file.fd(), &status) != 0) return system_failure(errno);
  if (!S_ISREG(status.st_mode)) return Error(ErrorCode::damaged, "it is not a regular file");
  return file;
}

Result<File> File::in_memory() {
  File file(::memfd_create("allot-metadata", MFD_CLOEXEC));
  if (file.fd() < 0) return system_failure(errno);
  return file;
}

Status File::append_from(const File& original, std::uint64_t end) const {
  const auto start = size();
  if (!start) return start.error();
  for (auto offset = static_cast<off_t>(*start); static_cast<std::uint64_t>(offset) < end;) {
    const std::uint64_t left = end - static_cast<std::uint64_t>(offset);
    const ssize_t count = ::sendfile(fd(), original.fd(), &offset, std::min(left, 16 * MiB));
    if (count == 0) break;
    if (count < 0 && errno != EINTR) return system_failure(errno);
  }
  return {};
}

Result<File> File::copy() const {
  const auto length = size();
  if (!length) return length.error();
  auto made = in_memory();
  if (!made || *length == 0) return made;
  ALLOT_TRY(made->append_from(*this, largest_meta_pages));
  const auto head = read_head(made->fd());
  if (!head) return head.error();
  const std::uint64_t end = (std::min(head->last_page, largest_copy) + 1) * head->page_size;
  if (std::min(end, *length) > largest_copy)
    return Error(ErrorCode::limit, "the file is over 16 GiB, too large to copy into memory");
  ALLOT_TRY(made->append_from(*this, end));
  return made;
}

Result<File> File::snapshot(const std::filesystem::path& path) {
  const auto original = open_regular(AT_FDCWD, path.c_str(), O_RDONLY);
  if (!original) return original.error();
  const auto length = original->size();
  if (!length) return length.error();
  if (*length == 0) return Error(ErrorCode::not_a_store, "the file is empty");

  const auto deadline = std::chrono::steady_clock::now() + snapshot_patience;
  do {
    auto made = original->copy();
    if (!made && made.error().code() != ErrorCode::damaged) return made;
    const auto present = settled_head(original->fd());
    if (!present) return present.error();
    if (!made) continue;
    const auto copied = read_head(made->fd());
    // The meta pages are copied first. LMDB overwrites no page of commit N before N + 2 is done.
    if (copied && present->transaction - copied->transaction <= 1) return made;
  } while (std::chrono::steady_clock::now() < deadline);
  return Error(ErrorCode::in_use, "it changes faster than it can be copied; try again");
}

}  // namespace allot::meta

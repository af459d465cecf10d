#include "io/file_lock.h"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <chrono>
#include <string>
#include <thread>

#include "util/errors.h"

namespace allot::io {
namespace {

// A killed holder's last writes can outlive it by a moment.
constexpr int lock_attempts = 200;
constexpr std::chrono::milliseconds lock_pause{5};

// The kernel names no process for a lock on an open file, so the lock's length is the holder's
// process id, and this much more if it shares the store. All such locks overlap at byte 0.
constexpr off_t sharers_mark = off_t{1} << 32;

struct flock lock_of_length(short type, off_t length) {
  struct flock lock {};
  lock.l_type = type;
  lock.l_whence = SEEK_SET;
  lock.l_len = length;
  return lock;
}

struct LockHolder {
  /// 0 if the lock has just been released.
  pid_t process = 0;
  bool shares = false;
};

LockHolder lock_holder(const Descriptor& file) {
  auto lock = lock_of_length(F_WRLCK, 1);
  if (::fcntl(file.get(), F_OFD_GETLK, &lock) != 0 || lock.l_type == F_UNLCK) return {};
  if (lock.l_pid > 0) return {lock.l_pid};
  return {static_cast<pid_t>(lock.l_len % sharers_mark), lock.l_len > sharers_mark};
}

Status take_lock(const Descriptor& file, const std::filesystem::path& path, bool shares) {
  LockHolder holder;
  for (int attempt = 0; attempt < lock_attempts; ++attempt) {
    auto lock = lock_of_length(F_WRLCK, ::getpid() + (shares ? sharers_mark : 0));
    if (::fcntl(file.get(), F_OFD_SETLK, &lock) == 0) return {};
    if (errno != EAGAIN && errno != EACCES) return file_error(path, "lock", errno);
    holder = lock_holder(file);
    if ((shares && holder.shares) || (holder.process > 0 && ::getpgid(holder.process) >= 0)) break;
    std::this_thread::sleep_for(lock_pause);
  }
  const std::string who =
      holder.process > 0 ? "process " + std::to_string(holder.process) : "another process";
  const char* way_out = shares == holder.shares ? "; stop it, or use a different store"
                        : shares ? ", which does not share it; stop it, or use a different store"
                                 : ", which shares it; open it as shared too";
  return Error(ErrorCode::in_use, path.string() + ": in use by " + who + way_out);
}

}  // namespace

bool is_locked_unshared(const std::filesystem::path& path) {
  const Result<Descriptor> file = Descriptor::open(path, O_RDONLY);
  const LockHolder holder = file ? lock_holder(*file) : LockHolder();
  return holder.process > 0 && !holder.shares;
}

Status LockedFile::open(const std::filesystem::path& path, bool shares) {
  {
    const util::NoFork no_fork;
    auto file = Descriptor::open(path, O_RDWR);
    if (!file) return file.error();
    file_ = std::move(*file);
  }
  ALLOT_TRY(take_lock(file_, path, shares));
  if (!file_.is_block_device()) return {};
  const util::NoFork no_fork;
  auto claim = file_.reopen(path, O_RDONLY | O_EXCL);
  if (!claim) return claim.error();
  claim_ = std::move(*claim);
  return {};
}

LockedFile::~LockedFile() {
  // Closing is not enough while a child that is just starting still has its copy.
  if (file_.get() < 0) return;
  auto lock = lock_of_length(F_UNLCK, 0);
  ::fcntl(file_.get(), F_OFD_SETLK, &lock);
}

}  // namespace allot::io

// For LD_PRELOAD: writes and syncs hang while the file that ALLOT_STALL names exists.
// It declares what it calls, since the system's headers have their own names for some of these.
#include <sys/syscall.h>

#include <cerrno>
#include <cstddef>

extern "C" {

char* secure_getenv(const char* name);
int access(const char* path, int mode);
int usleep(unsigned microseconds);
long syscall(long number, ...);

static void stall() {
  const char* path = secure_getenv("ALLOT_STALL");
  while (path != nullptr && access(path, 0) == 0) usleep(10'000);
}

// What goes through a ring could not be held up from here.
int io_uring_queue_init(unsigned /*entries*/, void* /*ring*/, unsigned /*flags*/) { return -EPERM; }

long pwrite64(int fd, const void* bytes, std::size_t size, long offset) {
  stall();
  return syscall(SYS_pwrite64, fd, bytes, size, offset);
}

long pwritev64(int fd, const void* pieces, int count, long offset) {
  stall();
  return syscall(SYS_pwritev, fd, pieces, count, offset, 0L);
}

int fdatasync(int fd) {
  stall();
  return static_cast<int>(syscall(SYS_fdatasync, fd));
}
}

// For LD_PRELOAD: fails allocations and moves the time of day, as the file that ALLOT_FAULTS names
// says. The test changes that file's numbers while the node runs.
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>
#include <cstdint>
#include <cstdlib>
#include <ctime>
#include <new>

namespace {

struct Faults {
  /// Each allocation takes one off.
  std::atomic<std::int64_t> countdown;
  /// So many fail once the countdown has passed zero.
  std::atomic<std::int64_t> failures;
  std::atomic<std::int64_t> seconds_ahead;
};

Faults& faults() {
  static void* const mapped = [] {
    const int fd = ::open(::secure_getenv("ALLOT_FAULTS"), O_RDWR | O_CLOEXEC);
    return ::mmap(nullptr, sizeof(Faults), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
  }();
  return *static_cast<Faults*>(mapped);
}

}  // namespace

#pragma GCC visibility push(default)

void* operator new(std::size_t size) {
  const std::int64_t left = --faults().countdown;
  void* block = left < 0 && -left <= faults().failures ? nullptr : std::malloc(size);
  if (block == nullptr) throw std::bad_alloc();
  return block;
}

void operator delete(void* block) noexcept { std::free(block); }
void operator delete(void* block, std::size_t /*size*/) noexcept { std::free(block); }

extern "C" int clock_gettime(clockid_t clock, timespec* time) noexcept {
  const auto result = static_cast<int>(::syscall(SYS_clock_gettime, clock, time));
  if (clock == CLOCK_REALTIME) time->tv_sec += faults().seconds_ahead;
  return result;
}

#pragma GCC visibility pop

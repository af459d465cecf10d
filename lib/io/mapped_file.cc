#include "io/mapped_file.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <csignal>
#include <cstring>

#include "io/descriptor.h"
#include "io/file_space.h"
#include "util/errors.h"
#include "util/memory.h"

namespace allot::io {

/// Regions are reused and never freed, so that the signal handler can walk them without a lock.
struct MappedFile::Region {
  std::atomic<bool> is_taken{true};
  std::atomic<char*> start{nullptr};
  std::atomic<std::size_t> size{0};
  std::atomic<bool> has_failed{false};
  Region* next = nullptr;
};

namespace {

using Region = MappedFile::Region;

/// The process's, because signals are.
class BusErrors {
 public:
  static Region& take_region() {
    static const BusErrors installed;
    for (Region* region = regions_; region != nullptr; region = region->next) {
      if (!region->is_taken.exchange(true)) return *region;
    }
    auto* region = new Region{.next = regions_};
    while (!regions_.compare_exchange_weak(region->next, region)) continue;
    return *region;
  }

 private:
  BusErrors() {
    struct sigaction action {};
    action.sa_sigaction = handle;
    action.sa_flags = SA_SIGINFO | SA_ONSTACK | SA_RESTART;
    ::sigaction(SIGBUS, &action, &earlier_);
  }

  // The library may be unloaded.
  ~BusErrors() {
    struct sigaction present {};
    if (::sigaction(SIGBUS, nullptr, &present) == 0 && present.sa_sigaction == handle)
      ::sigaction(SIGBUS, &earlier_, nullptr);
  }

  static bool detach(const char* address) {
    for (Region* region = regions_; region != nullptr; region = region->next) {
      char* start = region->start;
      if (start == nullptr || address < start || address >= start + region->size) continue;
      region->has_failed = true;
      return ::mmap(start, region->size, PROT_READ | PROT_WRITE,
                    MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) != MAP_FAILED;
    }
    return false;
  }

  static void handle(int signal, siginfo_t* info, void* context) {
    const bool is_fault = info->si_code > 0;
    if (is_fault && detach(static_cast<const char*>(info->si_addr))) return;
    if (earlier_.sa_handler == SIG_IGN && !is_fault) return;
    if (earlier_.sa_handler == SIG_DFL || earlier_.sa_handler == SIG_IGN) {
      std::signal(SIGBUS, SIG_DFL);
      std::raise(SIGBUS);
    } else if ((earlier_.sa_flags & SA_SIGINFO) != 0) {
      earlier_.sa_sigaction(signal, info, context);
    } else {
      earlier_.sa_handler(signal);
    }
  }

  static inline std::atomic<Region*> regions_{nullptr};
  static inline struct sigaction earlier_ {};
};

// One that another user has left behind is replaced.
Descriptor open_or_replace(const std::filesystem::path& path) {
  constexpr int flags = O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC;
  const int fd = ::open(path.c_str(), flags, 0666);
  if (fd >= 0 || errno != EACCES) return Descriptor(fd);
  ::unlink(path.c_str());
  return Descriptor(::open(path.c_str(), flags, 0666));
}

}  // namespace

Result<std::unique_ptr<MappedFile>> MappedFile::open(const std::filesystem::path& path,
                                                     std::size_t size, std::string_view header) {
  ALLOT_TRY(check_file_size_limit(path, size));
  const Descriptor file = open_or_replace(path);
  if (file.get() < 0) return file_error(path, "open", errno);
  ALLOT_TRY(resize_file(file, path, size));
  if (::pwrite(file.get(), header.data(), header.size(), 0) != std::ssize(header) ||
      ::fdatasync(file.get()) != 0)
    return file_error(path, "write", errno);

  Region& region = BusErrors::take_region();
  auto mapped = util::or_undo([&] { return std::make_unique<MappedFile>(region); },
                              [&] { region.is_taken = false; });
  void* start = ::mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED, file.get(), 0);
  if (start == MAP_FAILED) return file_error(path, "map", errno);
  region.size = size;
  region.has_failed = false;
  region.start = static_cast<char*>(start);
  return mapped;
}

MappedFile::~MappedFile() {
  if (char* start = region_.start.exchange(nullptr)) ::munmap(start, region_.size);
  region_.is_taken = false;
}

std::size_t MappedFile::size() const { return region_.size; }

bool MappedFile::write(std::size_t offset, std::string_view bytes) {
  std::memcpy(region_.start + offset, bytes.data(), bytes.size());
  std::atomic_signal_fence(std::memory_order_seq_cst);
  return !region_.has_failed;
}

}  // namespace allot::io

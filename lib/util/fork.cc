#include "util/fork.h"

#include <pthread.h>
#include <unistd.h>

#include <mutex>
#include <new>
#include <utility>

namespace allot::util {

struct ForkHandlers {
  static void install() {
    [[maybe_unused]] static const bool installed = [] {
      if (::pthread_atfork([] { mutex.lock(); }, [] { mutex.unlock(); }, in_child) != 0)
        throw std::bad_alloc();
      return true;
    }();
  }

  static void in_child() {
    ++HomeProcess::forks_;
    for (ClosedInChildren* entry = first; entry != nullptr; entry = entry->next_) {
      if (entry->fd_ >= 0) ::close(std::exchange(entry->fd_, -1));
    }
    mutex.unlock();
  }

  static inline std::mutex mutex;
  static inline ClosedInChildren* first = nullptr;
};

HomeProcess::HomeProcess() { ForkHandlers::install(); }

NoFork::NoFork() { ForkHandlers::mutex.lock(); }
NoFork::~NoFork() { ForkHandlers::mutex.unlock(); }

ClosedInChildren::ClosedInChildren(int& fd) : fd_(fd) {
  ForkHandlers::install();
  const std::lock_guard lock(ForkHandlers::mutex);
  next_ = std::exchange(ForkHandlers::first, this);
}

ClosedInChildren::~ClosedInChildren() {
  const std::lock_guard lock(ForkHandlers::mutex);
  ClosedInChildren** link = &ForkHandlers::first;
  while (*link != this) link = &(*link)->next_;
  *link = next_;
}

}  // namespace allot::util

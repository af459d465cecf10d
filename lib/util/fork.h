// A child of fork() inherits copies of an open store's memory and descriptors, but none of its
// threads. The state behind this is the process's, because fork() is.
#pragma once

#include <atomic>
#include <cstdint>

namespace allot::util {

/// Tells whether the caller is in another process than the one that made this.
class HomeProcess {
 public:
  HomeProcess();
  [[nodiscard]] bool was_left() const { return forks_.load(std::memory_order_relaxed) != born_; }

 private:
  friend struct ForkHandlers;
  /// How many forks lie between the first process and this one.
  static inline std::atomic<std::uint64_t> forks_{0};
  std::uint64_t born_ = forks_;
};

/// A deleter that does nothing in a child, where the object's locks may be held for ever and its
/// descriptors are still the parent's.
struct DeleteAtHome {
  template <typename T>
  void operator()(T* object) const {
    if (!home.was_left()) delete object;
  }
  HomeProcess home;
};

/// For as long as this lives, each child closes its copy of the descriptor and sets `fd` to -1, so
/// that none keeps a lock on it alive.
class ClosedInChildren {
 public:
  explicit ClosedInChildren(int& fd);
  ClosedInChildren(ClosedInChildren&&) = delete;
  ~ClosedInChildren();

 private:
  friend struct ForkHandlers;
  int& fd_;
  ClosedInChildren* next_;
};

/// Keeps other threads from forking, as between opening such a descriptor and setting `fd`.
class NoFork {
 public:
  NoFork();
  NoFork(NoFork&&) = delete;
  ~NoFork();
};

}  // namespace allot::util

#pragma once

#include <mutex>
#include <utility>

namespace allot::edge::fleet {

/// A value that threads replace and copy whole.
template <typename T>
class Guarded {
 public:
  explicit Guarded(T value = {}) : value_(std::move(value)) {}

  [[nodiscard]] T get() const {
    const std::lock_guard lock(mutex_);
    return value_;
  }

  /// Returns what it was.
  T set(T value) {
    const std::lock_guard lock(mutex_);
    return std::exchange(value_, std::move(value));
  }

 private:
  mutable std::mutex mutex_;
  T value_;
};

}  // namespace allot::edge::fleet

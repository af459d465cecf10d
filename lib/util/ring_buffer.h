// First in, first out. It takes no memory while it has never held anything, and a push that follows
// a pop cannot fail.
#pragma once

#include <cstddef>
#include <vector>

namespace allot::util {

template <typename T>
class RingBuffer {
 public:
  [[nodiscard]] std::size_t size() const { return size_; }

  void push(T value) {
    if (size_ == slots_.size()) {
      std::vector<T> larger(size_ + size_ / 2 + 4);
      for (std::size_t i = 0; i < size_; ++i) larger[i] = slots_[(first_ + i) % size_];
      slots_.swap(larger);
      first_ = 0;
    }
    slots_[(first_ + size_++) % slots_.size()] = value;
  }

  T pop() {
    const T value = slots_[first_];
    first_ = (first_ + 1) % slots_.size();
    --size_;
    return value;
  }

 private:
  std::vector<T> slots_;
  std::size_t first_ = 0;
  std::size_t size_ = 0;
};

}  // namespace allot::util

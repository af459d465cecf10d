// Memory straight from the system. What the heap is given back stays with the thread that took it,
// so a tier on the heap would take several times its size.
#pragma once

#include <cstddef>

namespace allot::ram {

/// Owns a range of zeroed pages, each of which takes RAM from its first use until it is released.
class Mapping {
 public:
  /// Throws std::bad_alloc.
  explicit Mapping(std::size_t size);
  Mapping(Mapping&&) = delete;
  ~Mapping();

  [[nodiscard]] static std::size_t page_size();
  [[nodiscard]] char* data() const { return data_; }
  [[nodiscard]] std::size_t size() const { return size_; }
  /// Gives whole pages back to the system. False if it keeps them, as when they are locked.
  [[nodiscard]] bool release(std::size_t offset, std::size_t size) const;

 private:
  char* data_;
  std::size_t size_;
};

}  // namespace allot::ram

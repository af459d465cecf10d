// Memory and arithmetic for direct I/O. Alignments are powers of two.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <new>

namespace allot::io {

/// The usual size of a page of the page cache, and of a block of a file system.
inline constexpr std::size_t page_size = 4096;

constexpr std::uint64_t align_down(std::uint64_t value, std::uint64_t alignment) {
  return value & ~(alignment - 1);
}

constexpr std::uint64_t align_up(std::uint64_t value, std::uint64_t alignment) {
  return align_down(value + alignment - 1, alignment);
}

struct FreeAligned {
  void operator()(char* memory) const { ::operator delete(memory, alignment); }
  std::align_val_t alignment;
};
using AlignedBuffer = std::unique_ptr<char, FreeAligned>;

/// It throws std::bad_alloc, so that a lack of memory is never taken for a fault of the device.
inline AlignedBuffer allocate_aligned(std::size_t size, std::size_t alignment) {
  const std::align_val_t aligned{alignment};
  return {static_cast<char*>(::operator new(size, aligned)), {aligned}};
}

}  // namespace allot::io

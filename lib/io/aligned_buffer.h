// Memory and arithmetic for direct I/O. Alignments are powers of two.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <memory>

namespace allot::io {

/// The usual size of a page of the page cache, and of a block of a file system.
inline constexpr std::size_t page_size = 4096;

constexpr std::uint64_t align_down(std::uint64_t value, std::uint64_t alignment) {
  return value & ~(alignment - 1);
}

constexpr std::uint64_t align_up(std::uint64_t value, std::uint64_t alignment) {
  return align_down(value + alignment - 1, alignment);
}

struct FreeMemory {
  void operator()(char* memory) const { std::free(memory); }
};
using AlignedBuffer = std::unique_ptr<char, FreeMemory>;

/// Null if there is no memory.
inline AlignedBuffer allocate_aligned(std::size_t size, std::size_t alignment) {
  return AlignedBuffer(
      static_cast<char*>(std::aligned_alloc(alignment, align_up(size, alignment))));
}

}  // namespace allot::io

#include "ram/mapping.h"

#include <sys/mman.h>
#include <unistd.h>

#include <new>

namespace allot::ram {

Mapping::Mapping(std::size_t size)
    : data_(static_cast<char*>(::mmap(nullptr, size, PROT_READ | PROT_WRITE,
                                      MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0))),
      size_(size) {
  if (data_ == MAP_FAILED) throw std::bad_alloc();
  // A huge page would take RAM beyond the pages that are used.
  ::madvise(data_, size_, MADV_NOHUGEPAGE);
}

Mapping::~Mapping() { ::munmap(data_, size_); }

std::size_t Mapping::page_size() { return static_cast<std::size_t>(::getpagesize()); }

bool Mapping::release(std::size_t offset, std::size_t size) const {
  return ::madvise(data_ + offset, size, MADV_DONTNEED) == 0;
}

}  // namespace allot::ram

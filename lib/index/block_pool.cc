#include "index/block_pool.h"

#include <sys/mman.h>

#include <algorithm>
#include <new>

namespace allot::index {
namespace {

// Two huge pages: wherever the kernel puts it, at least one fits.
constexpr std::size_t slab_size = std::size_t{4} << 20;
constexpr std::size_t blocks_per_slab = slab_size / BlockPool::block_size;

}  // namespace

void BlockPool::Unmap::operator()(void* slab) const { ::munmap(slab, slab_size); }

void BlockPool::add_slab() {
  const std::size_t blocks = (slabs_.size() + 1) * blocks_per_slab;
  if (free_.capacity() < blocks) free_.reserve(2 * blocks);
  void* start =
      ::mmap(nullptr, slab_size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (start == MAP_FAILED) throw std::bad_alloc();
  std::unique_ptr<void, Unmap> slab(start);
  // A small store touches little of its one slab.
  if (!slabs_.empty()) ::madvise(start, slab_size, MADV_HUGEPAGE);
  slabs_.push_back(std::move(slab));
  for (std::size_t i = blocks_per_slab; i-- > 0;) {
    free_.push_back(static_cast<char*>(start) + i * block_size);
    std::ranges::push_heap(free_);
  }
}

std::vector<void*> BlockPool::take(std::size_t count) {
  const util::Guard lock(mutex_);
  while (free_.size() < count) add_slab();
  std::vector<void*> blocks(count);
  for (void*& block : blocks) {
    std::ranges::pop_heap(free_);
    block = free_.back();
    free_.pop_back();
  }
  most_in_use_ = std::max(most_in_use_.load(), slabs_.size() * blocks_per_slab - free_.size());
  return blocks;
}

void BlockPool::give_back(const std::vector<void*>& blocks) {
  const util::Guard lock(mutex_);
  for (void* block : blocks) {
    free_.push_back(block);
    std::ranges::push_heap(free_);
  }
}

void BlockPool::trim() {
  const util::Guard lock(mutex_);
  std::ranges::sort(free_);
  std::erase_if(slabs_, [&](const auto& slab) ALLOT_REQUIRES(mutex_) {
    const auto first = std::ranges::lower_bound(free_, slab.get());
    const auto end = std::ranges::lower_bound(
        free_, static_cast<void*>(static_cast<char*>(slab.get()) + slab_size));
    if (end - first != blocks_per_slab) return false;
    free_.erase(first, end);
    return true;
  });
  std::ranges::make_heap(free_);
  most_in_use_ = slabs_.size() * blocks_per_slab - free_.size();
}

}  // namespace allot::index

#include "faults/starvation.h"

#include <cstddef>
#include <cstdlib>
#include <mutex>
#include <new>

namespace allot::test {
namespace {

struct Plan {
  std::uint64_t to_grant = 0;
  std::uint64_t to_fail = 0;
  std::uint64_t failed = 0;

  bool fails() {
    if (to_fail == 0) return false;
    if (to_grant > 0) return --to_grant, false;
    --to_fail;
    ++failed;
    return true;
  }
};

thread_local Plan own_plan;
thread_local int plenty = 0;
thread_local bool is_director = false;

std::mutex others_mutex;
Plan others_plan;
std::uint64_t others_gap = 0;
std::uint64_t others_count = 0;

bool next_allocation_fails() {
  if (plenty > 0) return false;
  if (own_plan.fails()) return true;
  if (is_director) return false;
  const std::lock_guard lock(others_mutex);
  if (others_plan.to_fail == 0) others_plan = {others_gap++, others_count, others_plan.failed};
  return others_plan.fails();
}

void* allocate(std::size_t size, std::size_t alignment) {
  void* memory = nullptr;
  if (next_allocation_fails() || ::posix_memalign(&memory, alignment, size) != 0)
    throw std::bad_alloc();
  return memory;
}

}  // namespace

Starvation::Starvation(std::uint64_t first, std::uint64_t count) { own_plan = {first - 1, count}; }
Starvation::~Starvation() { own_plan.to_fail = 0; }
std::uint64_t Starvation::failures() { return own_plan.failed; }

Plenty::Plenty() { ++plenty; }
Plenty::~Plenty() { --plenty; }

std::uint64_t starve_other_threads(std::uint64_t gap, std::uint64_t count) {
  is_director = true;
  const std::lock_guard lock(others_mutex);
  others_gap = gap;
  others_count = count;
  others_plan.to_fail = 0;
  return others_plan.failed;
}

}  // namespace allot::test

// A sanitizer has its own of each form, so none can be left to call another.
using allot::test::allocate;
using std::align_val_t;
using std::size_t;

void* operator new(size_t size) { return allocate(size, alignof(std::max_align_t)); }
void* operator new[](size_t size) { return operator new(size); }
void* operator new(size_t size, align_val_t to) { return allocate(size, static_cast<size_t>(to)); }
void* operator new[](size_t size, align_val_t to) { return operator new(size, to); }
void* operator new(size_t size, const std::nothrow_t& /*tag*/) noexcept {
  return allot::test::next_allocation_fails() ? nullptr : std::malloc(size);
}
void operator delete(void* memory) noexcept { std::free(memory); }
void operator delete[](void* memory) noexcept { std::free(memory); }
void operator delete(void* memory, size_t /*size*/) noexcept { std::free(memory); }
void operator delete[](void* memory, size_t /*size*/) noexcept { std::free(memory); }
void operator delete(void* memory, align_val_t /*to*/) noexcept { std::free(memory); }
void operator delete[](void* memory, align_val_t /*to*/) noexcept { std::free(memory); }
void operator delete(void* memory, size_t /*size*/, align_val_t /*to*/) noexcept {
  std::free(memory);
}
void operator delete[](void* memory, size_t /*size*/, align_val_t /*to*/) noexcept {
  std::free(memory);
}

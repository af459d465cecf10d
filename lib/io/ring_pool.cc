#include "io/ring_pool.h"

#include <utility>

#include "util/memory.h"

namespace allot::io {
namespace {

constexpr unsigned pooled_ring_depth = 64;
constexpr std::size_t most_idle_rings = 8;

}  // namespace

RingPool::RingPool(TransferRules rules) : rules_(std::move(rules)) {
  idle_.reserve(most_idle_rings);
}

void RingPool::run(std::span<Transfer> transfers) {
  std::unique_ptr<Ring> ring = take();
  run_all(transfers, ring.get(), rules_);
  const util::Guard lock(mutex_);
  if (ring && idle_.size() < most_idle_rings) idle_.push_back(std::move(ring));
}

std::unique_ptr<Ring> RingPool::take() {
  std::unique_ptr<Ring> ring;
  if (const util::Guard lock(mutex_); !idle_.empty()) {
    ring = std::move(idle_.back());
    idle_.pop_back();
    return ring;
  }
  util::if_memory_allows([&] {
    if (auto made = Ring::create(pooled_ring_depth, rules_)) ring = std::move(*made);
  });
  return ring;
}

}  // namespace allot::io

#include "request/gateway.h"

namespace allot::store {

Error Gateway::refusal() const {
  const std::string& name = volume().reporter.name();
  if (!is_inherited()) return {ErrorCode::read_only, name + ": the store was opened read-only"};
  return {ErrorCode::closed,
          name + ": the store was opened before fork(); only that process can use it"};
}

void Gateway::await_queued_writes() {
  const util::Guard lock(rings_mutex_);
  for (const std::weak_ptr<Ring>& weak : rings_) {
    const std::shared_ptr<Ring> ring = weak.lock();
    if (!ring) continue;
    for (const std::uint64_t started = ring->writes.started; ring->writes.ended < started;)
      std::this_thread::sleep_for(std::chrono::microseconds(100));
  }
}

bool Gateway::close() {
  await_queued_writes();
  if (!gate_.close()) return false;
  const util::Guard rings_lock(rings_mutex_);
  for (const std::weak_ptr<Ring>& weak : rings_) {
    if (const std::shared_ptr<Ring> ring = weak.lock()) ring->shut();
  }
  return true;
}

Result<std::shared_ptr<Ring>> Gateway::open_ring(unsigned depth) {
  auto reads = volume().device->read_queue(depth);
  if (!reads) return reads.error();
  auto ring = std::make_shared<Ring>();
  ring->reads = std::move(*reads);
  const util::Guard lock(rings_mutex_);
  std::erase_if(rings_, [](const std::weak_ptr<Ring>& weak) { return weak.expired(); });
  rings_.push_back(ring);
  return ring;
}

}  // namespace allot::store

#include "request/gateway.h"

namespace allot::store {

Error Gateway::refusal() const {
  const std::string& name = reporter_.name();
  if (!is_inherited()) return {ErrorCode::read_only, name + ": the store was opened read-only"};
  return {ErrorCode::closed,
          name + ": the store was opened before fork(); only that process can use it"};
}

void Gateway::await_queued_writes() {
  const util::Guard lock(channels_mutex_);
  for (const std::weak_ptr<QueueChannel>& weak : channels_) {
    const std::shared_ptr<QueueChannel> channel = weak.lock();
    if (!channel) continue;
    for (const std::uint64_t started = channel->writes.started; channel->writes.ended < started;)
      std::this_thread::sleep_for(std::chrono::microseconds(100));
  }
}

bool Gateway::close() {
  await_queued_writes();
  if (!gate_.close()) return false;
  const util::Guard channels_lock(channels_mutex_);
  for (const std::weak_ptr<QueueChannel>& weak : channels_) {
    if (const std::shared_ptr<QueueChannel> channel = weak.lock()) channel->shut();
  }
  return true;
}

Result<std::shared_ptr<QueueChannel>> Gateway::open_channel(unsigned depth) {
  auto reads = path_.device.read_queue(depth);
  if (!reads) return reads.error();
  auto channel = std::make_shared<QueueChannel>();
  channel->reads = std::move(*reads);
  const util::Guard lock(channels_mutex_);
  std::erase_if(channels_, [](const std::weak_ptr<QueueChannel>& weak) { return weak.expired(); });
  channels_.push_back(channel);
  return channel;
}

}  // namespace allot::store

#include "edge/fleet/node_host.h"

#include <mutex>
#include <utility>

#include "edge/hooks.h"

namespace allot::edge::fleet {

double NodeHost::health() const { return draining_ || !trust_.trusted(now()) ? 0 : health_.load(); }

std::shared_ptr<const HeldCopy> NodeHost::find_fresh(const Location& location) {
  const auto found = node_.peek(location);
  const auto description = found ? describe(found->metadata()) : std::nullopt;
  if (!description) return nullptr;
  if (!description->fresh && !node_.authority().vouches_for(location)) return nullptr;
  const Reader& reader = *found;
  // The borrower could only go by the clock.
  if (node_.authority().purged(location, *Entry::decode(reader.metadata()))) return nullptr;
  // A Reader is for one thread at a time.
  const auto mutex = std::make_shared<std::mutex>();
  return std::make_shared<HeldCopy>(
      HeldCopy{.metadata = std::string(reader.metadata()),
               .validator = description->validator,
               .size = reader.info().size,
               .held_from = [reader](std::uint64_t offset) { return reader.held_from(offset); },
               .read =
                   [reader, mutex](Range range) {
                     const std::lock_guard lock(*mutex);
                     const auto part = reader.read(range);
                     return std::string(part ? part->bytes() : "");
                   }});
}

Result<std::string> NodeHost::exchange(const Member& peer, std::string request,
                                       std::chrono::milliseconds timeout,
                                       const Cancelled& cancelled) {
  auto response = node_.http().send({.method = "POST",
                                     .url = peer.url + std::string(peer_path),
                                     .headers = {{"Content-Type", "application/octet-stream"}},
                                     .body = std::move(request),
                                     .timeout = timeout,
                                     .max_body = max_message_size,
                                     .cancelled = cancelled});
  if (!response) return response.error();
  return std::move(response->body);
}

}  // namespace allot::edge::fleet

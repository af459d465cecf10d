#include "edge/net/resolver.h"

#include <fcntl.h>
#include <sys/eventfd.h>

#include <atomic>
#include <memory>
#include <optional>

#include "edge/net/socket.h"
#include "edge/net/workers.h"
#include "util/memory.h"

namespace allot::edge {
namespace {

struct Resolution {
  explicit Resolution(std::string name) : host(std::move(name)) {}

  const std::string host;
  const io::Descriptor signal{::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)};
  std::optional<Result<std::vector<IpAddress>>> addresses;
  std::atomic<bool> is_done = false;
};

void resolve_if_awaited(const std::weak_ptr<Resolution>& awaited) noexcept {
  const std::shared_ptr<Resolution> resolution = awaited.lock();
  if (!resolution) return;
  util::if_memory_allows([&] { resolution->addresses = resolve_host(resolution->host); });
  resolution->is_done = true;
  ::eventfd_write(resolution->signal.get(), 1);
}

// Never joined, since nothing can interrupt getaddrinfo.
Workers& resolvers() {
  static Workers& workers = *new Workers;
  return workers;
}

}  // namespace

Task<Result<std::vector<IpAddress>>> resolve(Loop& loop, const std::string& host,
                                             Deadline deadline) {
  if (const auto numeric = IpAddress::parse(host)) co_return std::vector<IpAddress>(1, *numeric);
  const auto resolution = std::make_shared<Resolution>(host);
  io::Descriptor copy(::fcntl(resolution->signal.get(), F_DUPFD_CLOEXEC, 0));
  if (copy.get() < 0) co_return Error(ErrorCode::io, "too many open files");
  Pollable signal(loop, std::move(copy));
  resolvers().submit([awaited = std::weak_ptr(resolution)] { resolve_if_awaited(awaited); });
  const Pollable::Event event = co_await signal.readable(deadline);
  if (event.io == Io::ok && resolution->is_done && resolution->addresses)
    co_return std::move(*resolution->addresses);
  co_return Error(ErrorCode::limit, "its name was not resolved in time");
}

}  // namespace allot::edge

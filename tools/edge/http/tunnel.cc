#include "edge/http/tunnel.h"

namespace allot::edge {
namespace {

/// Traffic in either direction puts `quiet_until` off.
Task<std::uint64_t> copy_until_closed(Connection& from, Connection& to,
                                      std::chrono::milliseconds idle, Deadline& quiet_until) {
  std::uint64_t copied = 0;
  while (true) {
    ReadFault fault = ReadFault::none;
    if (!from.has_input()) fault = co_await from.receive(quiet_until);
    if (fault == ReadFault::closed) {
      to.stream().stop_sending();
      co_return copied;
    }
    if (fault != ReadFault::none && std::chrono::steady_clock::now() >= quiet_until) break;
    if (fault != ReadFault::none) continue;
    quiet_until = after(idle);
    const std::string_view bytes = from.take_input();
    const Io io = co_await to.stream().write(bytes, "", idle);
    if (io != Io::ok) break;
    copied += bytes.size();
  }
  from.stream().shut_down();
  to.stream().shut_down();
  co_return copied;
}

Task<std::uint64_t> copy_one_way(Connection& from, Connection& to, std::chrono::milliseconds idle,
                                 Deadline& quiet_until) {
  try {
    const std::uint64_t copied = co_await copy_until_closed(from, to, idle, quiet_until);
    co_return copied;
  } catch (...) {
    // The other direction would go on until it idles.
    from.stream().shut_down();
    to.stream().shut_down();
    throw;
  }
}

}  // namespace

Task<std::uint64_t> run_tunnel(Connection& client, Connection& origin,
                               std::chrono::milliseconds idle) {
  if (!client.stream().allow_duplex() || !origin.stream().allow_duplex()) co_return 0;
  Deadline quiet_until = after(idle);
  Task<std::uint64_t> upwards = copy_one_way(client, origin, idle, quiet_until);
  const std::uint64_t sent = co_await copy_one_way(origin, client, idle, quiet_until);
  co_await upwards;
  co_return sent;
}

}  // namespace allot::edge

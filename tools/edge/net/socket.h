// Making TCP sockets. All are non-blocking.
#pragma once

#include <allot/result.h>

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "edge/net/address.h"
#include "io/descriptor.h"

namespace allot::edge {

struct Socket {
  io::Descriptor fd;
  /// Its own for a listener, otherwise the peer's.
  Endpoint endpoint;
};

Result<Socket> listen_on(const Endpoint& endpoint);
/// The listeners that systemd has passed to this process.
std::vector<int> activated_sockets();
bool listens_on(int listener, const Endpoint& endpoint);
/// A copy of the one among them that listens on that address.
std::optional<Socket> copy_listener(std::span<const int> listeners, const Endpoint& endpoint);
/// A miss if nobody is waiting.
Lookup<Socket> accept_from(int listener);

/// The socket becomes writable when the attempt ends; connect_outcome then says how.
Result<Socket> start_connecting(const Endpoint& endpoint);
Status connect_outcome(int fd);

/// Blocks.
Result<std::vector<IpAddress>> resolve_host(const std::string& host);

}  // namespace allot::edge

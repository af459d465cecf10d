// Making TCP sockets. All are non-blocking, and the caller owns the descriptor.
#pragma once

#include <allot/result.h>

#include <string>
#include <vector>

#include "edge/net/address.h"

namespace allot::edge {

struct Socket {
  int fd = -1;
  /// Its own for a listener, otherwise the peer's.
  Endpoint endpoint;
};

/// Takes the socket that systemd has passed for that address, if there is one.
Result<Socket> listen_on(const Endpoint& endpoint);
/// A miss if nobody is waiting.
Lookup<Socket> accept_from(int listener);

/// The socket becomes writable when the attempt ends; connect_outcome then says how.
Result<Socket> start_connecting(const Endpoint& endpoint);
Status connect_outcome(int fd);

/// Blocks.
Result<std::vector<IpAddress>> resolve_host(const std::string& host);

}  // namespace allot::edge

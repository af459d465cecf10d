// Who a client is, and whether a directory is open to it.
#pragma once

#include <span>

#include "edge/http/message.h"
#include "edge/settings/settings.h"

namespace allot::edge {

/// Whether the request bears one of the directory's tokens.
bool bears_token(const DirectoryRules& rules, const Request& request);
bool admits(const DirectoryRules& rules, const Request& request);

/// The last address in X-Forwarded-For that a trusted proxy vouches for; otherwise the peer's.
IpAddress client_address(const IpAddress& peer, const Headers& headers,
                         std::span<const AddressRange> trusted_proxies);

}  // namespace allot::edge

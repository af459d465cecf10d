// Who a client is, and whether an object is open to it.
#pragma once

#include <span>

#include "edge/http/message.h"
#include "edge/settings/settings.h"

namespace allot::edge {

/// S3's clients cannot send a bearer token, so a session token counts as one.
bool bears_token(const AccessList& readers, const Request& request);
/// The list of the object's directory, or of one of its buckets, that keeps the client out. Null if
/// there is none.
const AccessList* list_against(const Settings& settings, const Location& location,
                               const Request& request);

/// The last address in X-Forwarded-For that a trusted proxy vouches for; otherwise the peer's.
IpAddress client_address(const IpAddress& peer, const Headers& headers,
                         std::span<const AddressRange> trusted_proxies);

}  // namespace allot::edge

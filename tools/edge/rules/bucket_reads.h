// What the node asks of a private bucket, and what it never does.
#pragma once

#include <allot/result.h>

#include <optional>
#include <string>
#include <string_view>

#include "edge/http/message.h"
#include "edge/settings/settings.h"

namespace allot::edge {

// Each takes an origin that has a bucket, and a normalized target without the origin's own path.

/// Nothing if the node may sign this request.
std::optional<Response> refusal_of_read(const Origin& origin, std::string_view method,
                                        std::string_view target);

/// The target itself if it may be read. Otherwise another, of an object that need not exist.
std::string readable_instead_of(const Origin& origin, std::string_view target);

struct SignedRead {
  std::string target;
  Headers headers;
};

/// It has the `operators` headers, and of the `clients` only those that choose a version or a
/// range. It fails for a request that has a refusal.
Result<SignedRead> sign_read(const Origin& origin, std::string_view method, std::string_view target,
                             const Headers& clients, const Headers& operators = {});

/// The code in S3's XML for an error, if it says that the credentials or the region are wrong.
std::optional<std::string_view> fault_of_settings(std::string_view error_body);

}  // namespace allot::edge

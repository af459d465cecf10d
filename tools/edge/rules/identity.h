// Which body, and how much of it, an origin's answer is about.
#pragma once

#include <cstdint>
#include <optional>

#include "edge/http/message.h"
#include "edge/rules/entry.h"
#include "edge/rules/ranges.h"

namespace allot::edge {

/// The If-None-Match and If-Modified-Since that ask whether the entry is still current.
Headers conditions_for(const Entry& held);

enum class Confirmation {
  same_body,
  other_body,
  /// It may rest on the date alone, which a return to an older version also satisfies.
  unnamed,
};
/// What a 304 to `conditions` says of the held body, of `size` bytes (RFC 9111, section 4.3.4).
Confirmation judge_not_modified(const Entry& held, std::uint64_t size, const Headers& conditions,
                                const Headers& response);

/// Whether the bytes of `fetched` may be joined to those of `held`, given equal sizes.
bool is_same_version(const Entry& held, const Entry& fetched);

/// Whether the headers say that the body is less than the whole, whatever the status.
bool announces_part(const Headers& response);

enum class Coverage { whole, part, unknown };
/// For any status but 304 and 416. `length` is the body's, if stated. Coverage::part means that
/// Content-Range says where the body belongs.
Coverage judge_coverage(int status, const Headers& response, std::optional<std::uint64_t> length,
                        const std::optional<ByteRange>& asked);

}  // namespace allot::edge

#pragma once

#include <allot/options.h>

#include <optional>
#include <string_view>

namespace allot::trace {

/// Reads a time from 1970 to 2200, in UTC unless it names an offset:
///   - seconds, with a fraction after '.' or ','; or the milli-, micro- or nanoseconds since 1970
///     that a number too large for seconds must be;
///   - "2024-05-01", "2024-05-01 12:00" or "2024-05-01T12:00:00.5+02:00";
///   - "01/May/2024:12:00:00 +0200", as web servers write it;
///   - a time of day alone, "12:00:00".
std::optional<Time> parse_timestamp(std::string_view text);

}  // namespace allot::trace

// HTTP dates.
#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <string_view>

namespace allot::edge {

/// Any of the three forms of RFC 9110, section 5.6.7.
std::optional<std::chrono::sys_seconds> parse_http_date(std::string_view text);
/// "Sun, 06 Nov 1994 08:49:37 GMT"
std::string format_http_date(std::chrono::system_clock::time_point time);

}  // namespace allot::edge

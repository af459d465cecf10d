// Reads the values that only logs of HTTP have.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

namespace allot::trace {

struct RequestLine {
  std::string_view method;
  /// Empty if the line has one word.
  std::string_view target;
};
/// "GET /a b HTTP/1.1", with or without the protocol.
RequestLine split_request_line(std::string_view line);

/// From 100 to 599, as in "200", "200 OK", "200.0" or Squid's "TCP_HIT/200".
std::optional<int> parse_status_cell(std::string_view text);

struct RangeHeader {
  std::uint64_t offset = 0;
  /// Of the whole object, or 0 if the header does not say.
  std::uint64_t size = 0;
};
/// "bytes=10-19" or "bytes 10-19/100". None for several ranges, or one counted from the end.
std::optional<RangeHeader> parse_range_cell(std::string_view text);

/// Whether it looks like an IP address, or a list of them.
bool is_address(std::string_view text);
/// "a.test:80" and "[::1]:80" lose their end. "::1" does not.
std::string_view without_port(std::string_view host);

}  // namespace allot::trace

#include "edge/rules/date.h"

#include <array>
#include <ctime>

namespace allot::edge {

// The program never calls setlocale, so the C library's names of days and months are HTTP's.

std::optional<std::chrono::sys_seconds> parse_http_date(std::string_view text) {
  const std::string terminated(text);
  // The two-digit year goes first, as %Y would read "94" as the year 94.
  for (const char* form :
       {"%a, %d-%b-%y %H:%M:%S GMT", "%a, %d %b %Y %H:%M:%S GMT", "%a %b %d %H:%M:%S %Y"}) {
    std::tm fields{};
    if (::strptime(terminated.c_str(), form, &fields) == terminated.c_str() + terminated.size()) {
      return std::chrono::sys_seconds(std::chrono::seconds(::timegm(&fields)));
    }
  }
  return std::nullopt;
}

std::string format_http_date(std::chrono::system_clock::time_point time) {
  const std::time_t seconds = std::chrono::system_clock::to_time_t(time);
  std::tm fields{};
  ::gmtime_r(&seconds, &fields);
  std::array<char, 40> text{};
  return {text.data(),
          std::strftime(text.data(), text.size(), "%a, %d %b %Y %H:%M:%S GMT", &fields)};
}

}  // namespace allot::edge

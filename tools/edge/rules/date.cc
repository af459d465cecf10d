#include "edge/rules/date.h"

#include <array>
#include <ctime>

namespace allot::edge {

// The program never calls setlocale, so the C library's names of days and months are HTTP's.

std::optional<std::chrono::sys_seconds> parse_http_date(std::string_view text) {
  const std::string terminated(text);
  for (const char* form :
       {"%a, %d %b %Y %H:%M:%S GMT", "%a, %d-%b-%y %H:%M:%S GMT", "%a %b %d %H:%M:%S %Y"}) {
    std::tm fields{};
    if (::strptime(terminated.c_str(), form, &fields) == terminated.c_str() + terminated.size()) {
      const std::chrono::sys_days day =
          std::chrono::year(fields.tm_year + 1900) / (fields.tm_mon + 1) / fields.tm_mday;
      return day + std::chrono::seconds((fields.tm_hour * 60 + fields.tm_min) * 60 + fields.tm_sec);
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

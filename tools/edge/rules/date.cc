#include "edge/rules/date.h"

#include <algorithm>
#include <array>
#include <ctime>

namespace allot::edge {
namespace {

std::chrono::sys_seconds to_time(const std::tm& fields) {
  const std::chrono::sys_days day =
      std::chrono::year(fields.tm_year + 1900) / (fields.tm_mon + 1) / fields.tm_mday;
  return day + std::chrono::seconds((fields.tm_hour * 60 + fields.tm_min) * 60 + fields.tm_sec);
}

// The program never calls setlocale, so the C library's names of days and months are HTTP's.
std::optional<std::chrono::sys_seconds> parse_any_form(const std::string& text) {
  for (const char* form :
       {"%a, %d %b %Y %H:%M:%S GMT", "%a, %d-%b-%y %H:%M:%S GMT", "%a %b %d %H:%M:%S %Y"}) {
    std::tm fields{};
    if (::strptime(text.c_str(), form, &fields) == text.c_str() + text.size()) {
      return to_time(fields);
    }
  }
  return std::nullopt;
}

// Exactly "Sun, 06 Nov 1994 08:49:37 GMT", as nearly all origins write it. strptime would take a
// twentieth of the time of a miss.
std::optional<std::chrono::sys_seconds> parse_usual_form(std::string_view text) {
  constexpr std::string_view shape = "???, 00 ??? 0000 00:00:00 GMT";
  const auto fits = [](char c, char wanted) {
    return wanted == '?' || (wanted == '0' ? c >= '0' && c <= '9' : c == wanted);
  };
  if (!std::ranges::equal(text, shape, fits)) return std::nullopt;
  const auto number = [&](std::size_t at) { return (text[at] - '0') * 10 + (text[at + 1] - '0'); };
  const auto position = [&](std::string_view names, std::size_t at) {
    const std::size_t found = names.find(text.substr(at, 3));
    return found != std::string_view::npos && found % 3 == 0 ? static_cast<int>(found / 3) : -1;
  };
  std::tm fields{};
  fields.tm_wday = position("SunMonTueWedThuFriSat", 0);
  fields.tm_mday = number(5);
  fields.tm_mon = position("JanFebMarAprMayJunJulAugSepOctNovDec", 8);
  fields.tm_year = number(12) * 100 + number(14) - 1900;
  fields.tm_hour = number(17);
  fields.tm_min = number(20);
  fields.tm_sec = number(23);
  const bool in_range = fields.tm_wday >= 0 && fields.tm_mon >= 0 && fields.tm_mday >= 1 &&
                        fields.tm_mday <= 31 && fields.tm_hour < 24 && fields.tm_min < 60 &&
                        fields.tm_sec < 60;
  return in_range ? std::optional(to_time(fields)) : std::nullopt;
}

}  // namespace

std::optional<std::chrono::sys_seconds> parse_http_date(std::string_view text) {
  const auto usual = parse_usual_form(text);
  return usual ? usual : parse_any_form(std::string(text));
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

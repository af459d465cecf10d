#include "trace/http_cell.h"

#include <algorithm>

#include "common/text.h"
#include "trace/cell.h"

namespace allot::trace {

RequestLine split_request_line(std::string_view line) {
  const auto method = take_word(line);
  return {method, common::trim(line.substr(0, line.rfind(" HTTP/")))};
}

std::optional<int> parse_status_cell(std::string_view text) {
  if (text.starts_with("TCP_")) text.remove_prefix(text.find('/') + 1);
  // A spreadsheet writes it as it does any number.
  const auto status = parse_size_cell(take_word(text), ';');
  if (!status || *status < 100 || *status > 599) return std::nullopt;
  return static_cast<int>(*status);
}

std::optional<RangeHeader> parse_range_cell(std::string_view text) {
  if (!text.starts_with("bytes=") && !text.starts_with("bytes ")) return std::nullopt;
  text.remove_prefix(6);
  const auto offset = common::parse_digits(text.substr(0, text.find('-')));
  if (!offset || text.find(',') != std::string_view::npos) return std::nullopt;
  const auto slash = text.find('/');
  if (slash == std::string_view::npos) return RangeHeader{*offset};
  return RangeHeader{*offset, common::parse_digits(text.substr(slash + 1)).value_or(0)};
}

bool is_address(std::string_view text) {
  const auto has_only = [&](std::string_view characters) {
    return text.find_first_not_of(characters) == std::string_view::npos;
  };
  if (has_only("0123456789., ")) return std::ranges::count(text, '.') >= 3;
  return has_only("0123456789abcdefABCDEF:., ") &&
         (text.find("::") != std::string_view::npos || std::ranges::count(text, ':') >= 7);
}

std::string_view without_port(std::string_view host) {
  const auto colon = host.rfind(':');
  if (colon == std::string_view::npos || !common::parse_digits(host.substr(colon + 1))) return host;
  const auto name = host.substr(0, colon);
  return name.ends_with(']') || name.find(':') == std::string_view::npos ? name : host;
}

}  // namespace allot::trace

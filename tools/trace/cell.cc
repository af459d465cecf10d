#include "trace/cell.h"

#include <algorithm>
#include <cctype>
#include <cmath>

#include "common/text.h"
#include "common/units.h"

namespace allot::trace {
namespace {

/// Digits in groups of three after the first, with `separator` between them.
std::optional<std::uint64_t> parse_grouped(std::string_view text, std::string_view separator) {
  const auto first = text.find(separator);
  if (first == 0 || first > 3 || text.starts_with('0')) return std::nullopt;
  std::string digits(text.substr(0, first));
  for (text.remove_prefix(first); !text.empty(); text.remove_prefix(3)) {
    if (!text.starts_with(separator) || text.size() < separator.size() + 3) return std::nullopt;
    text.remove_prefix(separator.size());
    digits += text.substr(0, 3);
  }
  const auto number = common::parse_whole_number(digits);
  return number ? std::optional(*number) : std::nullopt;
}

}  // namespace

std::string bare_word(std::string_view text) {
  auto bare = common::lower_case(text);
  std::erase_if(bare, [](unsigned char c) { return c < 0x80 && std::isalnum(c) == 0; });
  return bare;
}

/// A spreadsheet that puts semicolons between cells does so because its decimal mark is the comma.
std::optional<std::uint64_t> parse_size_cell(std::string_view text, char delimiter) {
  if (const auto size = common::parse_whole_number(text)) return *size;
  const char decimal_mark = delimiter == ';' ? ',' : '.';
  for (const std::string_view separator : {",", ".", " ", "'", "\xc2\xa0", "\xe2\x80\xaf"}) {
    const auto size = parse_grouped(text, separator);
    // "4.000" could be 4 or 4000.
    if (size) return *size < 1'000'000 && separator[0] == decimal_mark ? std::nullopt : size;
  }
  std::string with_point(text);
  if (delimiter != ',') std::ranges::replace(with_point, ',', '.');
  if (const auto size = common::parse_size(with_point)) return *size;
  const auto number = common::parse_number(with_point);  // With an exponent.
  if (!number || *number < 0 || *number > 1e18 || *number != std::floor(*number))
    return std::nullopt;
  return static_cast<std::uint64_t>(*number);
}

std::optional<double> parse_cost_cell(std::string_view text, char delimiter) {
  if (text.empty()) return 1;
  std::string with_point(text);
  // Elsewhere a comma could as well set off thousands.
  if (delimiter == ';') std::ranges::replace(with_point, ',', '.');
  const auto cost = common::parse_number(with_point);
  return cost && *cost >= 0 && *cost <= 1e12 ? std::optional(*cost) : std::nullopt;
}

}  // namespace allot::trace

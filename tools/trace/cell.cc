#include "trace/cell.h"

#include <algorithm>
#include <array>
#include <cctype>
#include <cmath>
#include <utility>

#include "common/text.h"
#include "common/units.h"

namespace allot::trace {
namespace {

constexpr std::array group_separators{",", ".", " ", "'", "\xc2\xa0", "\xe2\x80\xaf"};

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

bool is_among(std::string_view words, std::string_view cell) {
  return words.find(' ' + bare_word(cell) + ' ') != std::string_view::npos;
}

std::string_view take_word(std::string_view& text) {
  text = common::trim(text);
  const auto word = text.substr(0, text.find_first_of(" \t"));
  text.remove_prefix(word.size());
  return word;
}

std::string quoted_list(const std::vector<std::string>& headings) {
  constexpr std::size_t most_named = 20;
  std::string text;
  for (std::size_t i = 0; i < std::min(headings.size(), most_named); ++i)
    text += (i == 0 ? "" : ", ") + common::quote(headings[i]);
  return headings.size() > most_named ? text + " and more" : text;
}

bool has_doubtful_mark(std::string_view text, char delimiter) {
  return parse_grouped(text, delimiter == ';' ? "." : ",").has_value();
}

/// A spreadsheet that puts semicolons between cells does so because its decimal mark is the comma.
std::optional<std::uint64_t> parse_size_cell(std::string_view text, char delimiter) {
  if (const auto size = common::parse_whole_number(text)) return *size;
  const char decimal_mark = delimiter == ';' ? ',' : '.';
  for (const std::string_view separator : group_separators) {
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

std::optional<std::chrono::milliseconds> parse_lifetime_cell(std::string_view text, char delimiter,
                                                             std::chrono::milliseconds unit) {
  using std::chrono::milliseconds;
  if (text.empty() || is_among(" none never ", text)) return milliseconds(0);
  std::string plain(text);
  for (const std::string_view separator : group_separators) {
    const auto count = parse_grouped(text, separator);
    if (!count) continue;
    // "3,600" and "3.600" could be 3600 or 3.6. Only commas between cells tell which.
    const bool could_be_decimal = *count < 1'000'000 && (separator == "," || separator == ".");
    if (could_be_decimal && delimiter != ',') return std::nullopt;
    if (!could_be_decimal || separator == ",") plain = std::to_string(*count);
  }
  if (delimiter == ';') std::ranges::replace(plain, ',', '.');
  const auto count = common::parse_number(plain);
  if (!count) {
    const auto duration = common::parse_duration(plain);
    return duration ? std::optional(*duration) : std::nullopt;
  }
  const auto lifetime = *count * unit;
  if (*count < 0 || lifetime > std::chrono::years(100)) return std::nullopt;
  return std::max(std::chrono::round<milliseconds>(lifetime), milliseconds(*count > 0 ? 1 : 0));
}

std::optional<Operation> parse_operation_cell(std::string_view text) {
  using enum Operation;
  constexpr std::array<std::pair<Operation, std::string_view>, 7> spellings{{
      {get, " get gets read r lookup fetch getobject getlease "},
      {set, " set put write w store update insert upsert setex putobject setlease "},
      {add, " add setnx putifabsent "},
      {replace, " replace cas "},
      {append, " append prepend "},
      {increment, " incr decr "},
      {remove, " delete del d remove erase unlink invalidate purge deleteobject "},
  }};
  for (const auto& [operation, words] : spellings) {
    if (is_among(words, text)) return operation;
  }
  return std::nullopt;
}

bool is_other_operation(std::string_view text) {
  return is_among(" head post patch options connect trace touch expire exists ", text);
}

}  // namespace allot::trace

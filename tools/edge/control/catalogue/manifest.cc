#include "edge/control/catalogue/manifest.h"

#include <allot/limits.h>
#include <fmt/format.h>

#include <algorithm>
#include <chrono>
#include <optional>

#include "common/text.h"
#include "common/units.h"
#include "edge/control/catalogue/names.h"

namespace allot::edge {
namespace {

constexpr std::string_view decimal_digits = "0123456789";
constexpr std::chrono::sys_days latest_time = std::chrono::year(2200) / 1 / 1;

/// Reads a text from left to right. After the first mismatch it matches nothing.
class TimeText {
 public:
  explicit TimeText(std::string_view text) : rest_(text) {}

  bool take(std::string_view one_of) {
    const bool found = !rest_.empty() && one_of.find(rest_.front()) != std::string_view::npos;
    if (found) rest_.remove_prefix(1);
    return found;
  }
  /// After one of `separators`, if there are any: `width` digits (0: any), worth at most `most`.
  std::int64_t number(std::string_view separators, std::size_t width, std::int64_t most) {
    good_ = good_ && (separators.empty() || take(separators));
    const std::string_view digits = take_digits(width == 0 ? rest_.size() : width);
    const auto value = common::parse_whole_number(digits);
    good_ = good_ && value && (width == 0 || digits.size() == width) &&
            *value <= static_cast<std::uint64_t>(most);
    return good_ ? static_cast<std::int64_t>(*value) : 0;
  }
  std::chrono::microseconds fraction() {
    if (!take(".")) return {};
    std::string digits(take_digits(rest_.size()));
    good_ = good_ && !digits.empty();
    digits.resize(6, '0');
    return std::chrono::microseconds(*common::parse_whole_number(digits));
  }
  [[nodiscard]] bool finished() const { return good_ && rest_.empty(); }

 private:
  std::string_view take_digits(std::size_t most) {
    const std::string_view digits =
        rest_.substr(0, std::min(most, rest_.find_first_not_of(decimal_digits)));
    rest_.remove_prefix(digits.size());
    return digits;
  }

  std::string_view rest_;
  bool good_ = true;
};

std::optional<Time> parse_seconds(std::string_view text) {
  TimeText in(text);
  const std::chrono::seconds most = latest_time.time_since_epoch();
  const Time whole(std::chrono::seconds(in.number("", 0, most.count())));
  const Time time = whole + in.fraction();
  return in.finished() ? std::optional(time) : std::nullopt;
}

std::optional<Time> parse_rfc3339(std::string_view text) {
  using std::chrono::hours;
  using std::chrono::minutes;
  TimeText in(text);
  const std::chrono::year_month_day date{
      std::chrono::year(static_cast<int>(in.number("", 4, 2199))),
      std::chrono::month(static_cast<unsigned>(in.number("-", 2, 12))),
      std::chrono::day(static_cast<unsigned>(in.number("-", 2, 31)))};
  if (!date.ok() || date.year() < std::chrono::year(1970)) return std::nullopt;
  Time time = std::chrono::sys_days(date);
  time += hours(in.number("Tt ", 2, 23));
  time += minutes(in.number(":", 2, 59));
  time += std::chrono::seconds(in.number(":", 2, 60));
  time += in.fraction();
  if (!in.take("Zz")) {
    const int sign = in.take("-") ? 1 : -1;
    time += sign * hours(in.number(sign < 0 ? "+" : "", 2, 23));
    in.take(":");
    time += sign * minutes(in.number("", 2, 59));
  }
  return in.finished() && time >= Time{} && time < latest_time ? std::optional(time) : std::nullopt;
}

std::string_view take_line(std::string_view& text) {
  const auto end = std::ranges::find_if(text, [](char c) { return c == '\n' || c == '\r'; });
  const std::string_view line(text.begin(), end);
  text.remove_prefix(line.size());
  text.remove_prefix(text.starts_with("\r\n") ? 2 : std::min<std::size_t>(text.size(), 1));
  return common::trim(line);
}

/// From the right, so that a name may hold spaces.
std::string_view take_last_field(std::string_view& line, char separator) {
  const std::size_t start = line.rfind(separator) + 1;
  const std::string_view field = common::trim(line.substr(start));
  line = common::trim(line.substr(0, start));
  return field;
}

template <typename Item, typename Value>
Result<Item> parse_line(std::string_view line, std::string_view last_column,
                        Result<Value> (*parse_last)(std::string_view)) {
  const char separator = line.find('\t') == std::string_view::npos ? ' ' : '\t';
  std::string_view name = line;
  const std::string_view last = take_last_field(name, separator);
  const auto size = common::parse_whole_number(take_last_field(name, separator));
  if (name.empty() || name.find('\t') != std::string_view::npos || !size) {
    return Error(ErrorCode::invalid_argument,
                 fmt::format("{} is not NAME SIZE {}, with a size in bytes and spaces or tabs "
                             "between them",
                             common::quote(line), last_column));
  }
  if (Status named = check_name(name); !named) return named.error();
  if (*size > limits::max_object_size) {
    return Error(ErrorCode::limit, fmt::format("size {} is over the limit of {}", *size,
                                               common::format_size(limits::max_object_size)));
  }
  const Result<Value> value = parse_last(last);
  if (!value) return value.error();
  return Item{std::string(name), *size, *value};
}

template <typename Item, typename Value>
Result<std::vector<Item>> parse_lines(std::string_view text, std::string_view source,
                                      std::string_view last_column,
                                      Result<Value> (*parse_last)(std::string_view)) {
  const auto refuse = [&](std::string_view why) {
    return Error(ErrorCode::invalid_argument, fmt::format("{}: {}", source, why));
  };
  if (text.find('\0') != std::string_view::npos) {
    return refuse("holds NUL bytes, as UTF-16 and compressed files do; save it as plain UTF-8");
  }
  constexpr std::string_view byte_order_mark = "\xEF\xBB\xBF";
  if (text.starts_with(byte_order_mark)) text.remove_prefix(byte_order_mark.size());
  if (common::trim(text).empty()) return refuse("is empty; to list nothing, write a # comment");

  std::vector<Item> items;
  for (std::size_t number = 1; !text.empty(); ++number) {
    const std::string_view line = take_line(text);
    if (line.empty() || line.starts_with('#')) continue;
    auto item = parse_line<Item>(line, last_column, parse_last);
    if (!item) {
      return Error(item.error().code(),
                   fmt::format("{}:{}: {}", source, number, item.error().message()));
    }
    items.push_back(std::move(*item));
  }
  return items;
}

}  // namespace

Result<std::vector<Notice>> parse_manifest(std::string_view text, std::string_view source) {
  return parse_lines<Notice>(text, source, "UPDATED", parse_time);
}

Result<std::vector<PopularObject>> parse_popularity(std::string_view text,
                                                    std::string_view source) {
  return parse_lines<PopularObject>(text, source, "REQUESTS", common::parse_whole_number);
}

Result<Time> parse_time(std::string_view text) {
  const bool is_date = text.find('-') != std::string_view::npos;
  if (const auto time = is_date ? parse_rfc3339(text) : parse_seconds(text)) return *time;
  return Error(ErrorCode::invalid_argument,
               fmt::format("time {} is neither seconds since 1970 nor like 2024-05-01T12:00:00Z",
                           common::quote(text)));
}

}  // namespace allot::edge

#include "edge/rules/date.h"

#include <algorithm>
#include <array>
#include <ctime>

#include "edge/http/text.h"

namespace allot::edge {
namespace {

// A letter in a form stands for one character of a field: the weekday, day, month and year, and
// the hour, minute and second. All else must be there as it is, but for its case.
constexpr std::array<std::string_view, 4> date_forms{
    "www, dd bbb yyyy hh:nn:ss GMT", "www, dd-bbb-yy hh:nn:ss GMT", "www bbb dd hh:nn:ss yyyy",
    "www bbb  d hh:nn:ss yyyy"};
constexpr std::array<std::string_view, 7> weekdays{"Sunday",   "Monday", "Tuesday", "Wednesday",
                                                   "Thursday", "Friday", "Saturday"};
constexpr std::array<std::string_view, 12> months{"Jan", "Feb", "Mar", "Apr", "May", "Jun",
                                                  "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"};

bool fits_form(std::string_view text, std::string_view form) {
  return std::ranges::equal(text, form, [](char c, char wanted) {
    if (wanted == 'w' || wanted == 'b') return true;
    if (wanted >= 'a') return c >= '0' && c <= '9';
    return c == wanted || (wanted >= 'A' && c == wanted - 'A' + 'a');
  });
}

std::optional<std::chrono::sys_seconds> read_form(std::string_view text, std::string_view form) {
  const auto field = [&](char letter) {
    const std::size_t first = form.find(letter);
    return text.substr(first, form.rfind(letter) + 1 - first);
  };
  const auto number = [&](char letter) {
    return static_cast<int>(parse_digits(field(letter)).value_or(0));
  };
  const auto place = [&](const auto& names, char letter) {
    const auto is_it = [&](std::string_view name) {
      return equal_ignoring_case(name.substr(0, 3), field(letter));
    };
    return static_cast<unsigned>(std::ranges::find_if(names, is_it) - names.begin());
  };
  int year = number('y');
  if (field('y').size() == 2) year += year < 69 ? 2000 : 1900;
  const std::chrono::year_month_day day{std::chrono::year(year),
                                        std::chrono::month(place(months, 'b') + 1),
                                        std::chrono::day(static_cast<unsigned>(number('d')))};
  if (!day.ok() || place(weekdays, 'w') == weekdays.size() || number('h') > 23 ||
      number('n') > 59 || number('s') > 60) {
    return std::nullopt;
  }
  return std::chrono::sys_days(day) +
         std::chrono::seconds((number('h') * 60 + number('n')) * 60 + number('s'));
}

}  // namespace

std::optional<std::chrono::sys_seconds> parse_http_date(std::string_view text) {
  std::string shortened;
  if (const std::size_t comma = text.find(','); comma > 3 && comma != std::string_view::npos) {
    const auto is_it = [&](std::string_view day) {
      return equal_ignoring_case(day, text.substr(0, comma));
    };
    if (std::ranges::none_of(weekdays, is_it)) return std::nullopt;
    text = shortened.append(text.substr(0, 3)).append(text.substr(comma));
  }
  for (const std::string_view form : date_forms) {
    if (fits_form(text, form)) return read_form(text, form);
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

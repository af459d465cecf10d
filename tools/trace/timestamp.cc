#include "trace/timestamp.h"

#include <fmt/format.h>

#include <algorithm>
#include <chrono>
#include <cstdint>

#include "common/units.h"

namespace allot::trace {
namespace {

namespace chrono = std::chrono;

constexpr chrono::sys_seconds latest_time = chrono::sys_days(chrono::year(2200) / 1 / 1);

/// Takes fields from the front of a text, and remembers if one was not there.
class Scanner {
 public:
  explicit Scanner(std::string_view text) : rest_(text) {}

  [[nodiscard]] bool at_end() const { return rest_.empty(); }
  [[nodiscard]] bool took_all() const { return sound_ && at_end(); }
  void require(bool condition) { sound_ = sound_ && condition; }

  bool take(std::string_view word) {
    const bool there = rest_.starts_with(word);
    if (there) rest_.remove_prefix(word.size());
    return there;
  }

  std::uint64_t number(std::size_t most_digits) {
    require(at_digit());
    std::uint64_t value = 0;
    for (; most_digits > 0 && at_digit(); --most_digits) value = value * 10 + take_digit();
    return value;
  }

  int field(std::size_t most_digits, int largest) {
    const auto value = static_cast<int>(number(most_digits));
    require(value <= largest);
    return value;
  }

  chrono::nanoseconds fraction() {
    chrono::nanoseconds value{};
    if (!take(".") && !take(",")) return value;
    require(at_digit());
    for (chrono::nanoseconds place = chrono::seconds(1); at_digit();) {
      value += (place /= 10) * take_digit();
    }
    return value;
  }

 private:
  [[nodiscard]] bool at_digit() const { return !at_end() && rest_[0] >= '0' && rest_[0] <= '9'; }
  int take_digit() {
    const int digit = rest_[0] - '0';
    rest_.remove_prefix(1);
    return digit;
  }

  std::string_view rest_;
  bool sound_ = true;
};

std::optional<Time> from_number(Scanner in) {
  const auto count = in.number(19);
  const auto fraction = in.fraction();
  if (!in.took_all()) return std::nullopt;
  constexpr std::int64_t billion = 1'000'000'000;
  const std::uint64_t latest = latest_time.time_since_epoch().count();
  for (std::int64_t per_second = 1; per_second <= billion; per_second *= 1000) {
    if (count / per_second >= latest) continue;
    return Time(chrono::nanoseconds(count * (billion / per_second)) + fraction / per_second);
  }
  return std::nullopt;
}

chrono::nanoseconds take_time_of_day(Scanner& in) {
  int hour = in.field(2, 24);
  in.require(in.take(":"));
  chrono::nanoseconds time = chrono::minutes(in.field(2, 59));
  if (in.take(":")) {
    time += chrono::seconds(in.field(2, 60));
    time += in.fraction();
  }
  if (in.take(" AM")) hour %= 12;
  if (in.take(" PM")) hour = hour % 12 + 12;
  time += chrono::hours(hour);

  in.take(" ");
  const bool ahead = in.take("+");
  if (!ahead && !in.take("-")) {
    if (!in.take("Z") && !in.take("UTC")) in.take("GMT");
    return time;
  }
  chrono::minutes offset = chrono::hours(in.field(2, 23));
  in.take(":");
  if (!in.at_end()) offset += chrono::minutes(in.field(2, 59));
  return ahead ? time - offset : time + offset;
}

std::optional<Time> on_date(int year, int month, int day, Scanner in) {
  const auto date = chrono::year(year) / month / day;
  chrono::nanoseconds time{};
  if (in.take("T") || in.take(" ") || in.take(":")) time = take_time_of_day(in);
  if (!in.took_all() || !date.ok() || year < 1970 || chrono::sys_days(date) >= latest_time) {
    return std::nullopt;
  }
  return std::max(Time(), chrono::sys_days(date) + time);
}

std::optional<Time> from_year_first(Scanner in) {
  const int year = in.field(4, 9999);
  in.require(in.take("-") || in.take("/"));
  const int month = in.field(2, 12);
  in.require(in.take("-") || in.take("/"));
  const int day = in.field(2, 31);
  return on_date(year, month, day, in);
}

std::optional<Time> from_month_name(Scanner in) {
  constexpr std::string_view names = "JanFebMarAprMayJunJulAugSepOctNovDec";
  const auto take_separator = [&] { in.require(in.take("/") || in.take("-") || in.take(" ")); };
  const int day = in.field(2, 31);
  take_separator();
  std::size_t at = 0;
  while (at < names.size() && !in.take(names.substr(at, 3))) at += 3;
  take_separator();
  const int year = in.field(4, 9999);
  return on_date(year, static_cast<int>(at / 3) + 1, day, in);
}

std::optional<Time> from_time_of_day(Scanner in) {
  const auto time = take_time_of_day(in);
  return in.took_all() ? std::optional(std::max(Time(), Time(time))) : std::nullopt;
}

}  // namespace

std::optional<Time> parse_timestamp(std::string_view text) {
  for (const auto parse : {from_number, from_year_first, from_month_name, from_time_of_day}) {
    if (const auto time = parse(Scanner(text))) return time;
  }
  // Statistics programs write round numbers with an exponent.
  const auto number = common::parse_number(text);
  return number ? from_number(Scanner(fmt::format("{:f}", *number))) : std::nullopt;
}

}  // namespace allot::trace

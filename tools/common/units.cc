#include "common/units.h"

#include <allot/limits.h>
#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <ctime>
#include <limits>
#include <optional>
#include <span>

#include "common/text.h"

namespace allot::common {
namespace {

/// Wide enough for any digits that take_quantity accepts, times any unit.
using Wide = unsigned __int128;

struct Unit {
  /// Each spelling stands between spaces. Two spaces in a row allow a bare number.
  std::string_view spellings;
  std::uint64_t scale;
};

constexpr std::array<Unit, 11> size_units{{
    {"  b byte bytes ", 1},
    {" k ki kib ", KiB},
    {" m mi mib ", MiB},
    {" g gi gib ", GiB},
    {" t ti tib ", TiB},
    {" p pi pib ", 1024 * TiB},
    {" kb ", 1'000},
    {" mb ", 1'000'000},
    {" gb ", 1'000'000'000},
    {" tb ", 1'000'000'000'000},
    {" pb ", 1'000'000'000'000'000},
}};

constexpr std::array<Unit, 6> duration_units{{
    {" ms msec millisecond milliseconds ", 1},
    {"  s sec secs second seconds ", 1'000},
    {" m min mins minute minutes ", 60'000},
    {" h hr hour hours ", 3'600'000},
    {" d day days ", 86'400'000},
    {" w week weeks ", 604'800'000},
}};

constexpr std::string_view decimal_digits = "0123456789";

std::string_view take_run(std::string_view& text, std::string_view of) {
  const auto run = text.substr(0, text.find_first_not_of(of));
  text.remove_prefix(run.size());
  return run;
}

/// Takes a number and its unit from the front of lower-case text, in exact arithmetic.
std::optional<Wide> take_quantity(std::string_view& text, std::span<const Unit> units) {
  const auto whole = take_run(text, decimal_digits);
  std::string_view fraction;
  if (text.starts_with('.')) {
    text.remove_prefix(1);
    fraction = take_run(text, decimal_digits).substr(0, 18);
  }
  take_run(text, " ");
  const auto spelling = fmt::format(" {} ", take_run(text, "abcdefghijklmnopqrstuvwxyz"));
  take_run(text, " ");
  const auto unit = std::ranges::find_if(
      units, [&](const Unit& u) { return u.spellings.find(spelling) != std::string_view::npos; });
  if ((whole.empty() && fraction.empty()) || unit == units.end()) return std::nullopt;

  constexpr Wide past_any_limit = Wide{1} << 64;
  Wide count = 0;
  for (const char digit : whole) count = std::min(count * 10 + (digit - '0'), past_any_limit);
  Wide numerator = 0;
  Wide denominator = 1;
  for (const char digit : fraction) {
    numerator = numerator * 10 + (digit - '0');
    denominator *= 10;
  }
  if (unit->scale == 1 && numerator != 0) return std::nullopt;
  return count * unit->scale + numerator * unit->scale / denominator;
}

Error unreadable(std::string_view text, std::string_view why) {
  return {ErrorCode::invalid_argument, fmt::format("{} {}", quote(text), why)};
}

}  // namespace

Result<std::uint64_t> parse_size(std::string_view text) {
  const auto lower = lower_case(trim(text));
  std::string_view rest = lower;
  const auto bytes = take_quantity(rest, size_units);
  if (!bytes || !rest.empty()) {
    return unreadable(text, "is not a size; write it like 4096, 512MiB, 10G or 1.5GB");
  }
  if (*bytes > std::numeric_limits<std::uint64_t>::max()) return unreadable(text, "is too large");
  return static_cast<std::uint64_t>(*bytes);
}

Result<std::chrono::milliseconds> parse_duration(std::string_view text) {
  constexpr std::chrono::milliseconds longest = std::chrono::years(100);
  const auto lower = lower_case(trim(text));
  std::string_view rest = lower;
  Wide total = 0;
  int terms = 0;
  do {
    const auto term = take_quantity(rest, duration_units);
    // "1h30" could mean minutes or seconds, so only a lone number may leave out its unit.
    const bool bare_tail = ++terms > 1 && decimal_digits.find(lower.back()) != std::string::npos;
    if (!term || bare_tail) {
      return unreadable(text, "is not a duration; write it like 90s, 15m, 1h30m or 7d");
    }
    total += *term;
    if (total > static_cast<Wide>(longest.count())) return unreadable(text, "is over 100 years");
  } while (!rest.empty());
  return std::chrono::milliseconds(static_cast<std::int64_t>(total));
}

Result<std::uint64_t> parse_whole_number(std::string_view text) {
  std::uint64_t value = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
  if (error == std::errc::result_out_of_range) return unreadable(text, "is too large");
  if (error != std::errc() || end != text.end()) return unreadable(text, "is not a whole number");
  return value;
}

Result<double> parse_number(std::string_view text) {
  double value = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
  if (error != std::errc() || end != text.end() || !std::isfinite(value)) {
    return unreadable(text, "is not a number");
  }
  return value;
}

std::string format_size(std::uint64_t bytes) {
  constexpr std::array<std::string_view, 6> names{"B", "KiB", "MiB", "GiB", "TiB", "PiB"};
  auto value = static_cast<double>(bytes);
  std::size_t unit = 0;
  for (; value >= 1023.5 && unit + 1 < names.size(); ++unit) value /= 1024;
  if (value >= 100) return fmt::format("{:.0f} {}", value, names.at(unit));
  return fmt::format("{:.3g} {}", value, names.at(unit));
}

std::string format_duration(std::chrono::milliseconds duration) {
  constexpr std::array<Unit, 4> units{
      {{"d", 86'400'000}, {"h", 3'600'000}, {"m", 60'000}, {"s", 1'000}}};
  if (duration < std::chrono::seconds(1)) return fmt::format("{}ms", duration.count());
  const auto total = static_cast<std::uint64_t>(duration.count());
  const auto* unit = std::ranges::find_if(units, [&](const Unit& u) { return total >= u.scale; });
  const auto* next = unit + 1;
  if (next == units.end()) return fmt::format("{:.3g}s", static_cast<double>(total) / 1000);
  auto text = fmt::format("{}{}", total / unit->scale, unit->spellings);
  if (const auto rest = total % unit->scale / next->scale) {
    text += fmt::format("{}{}", rest, next->spellings);
  }
  return text;
}

std::string format_count(std::uint64_t count) {
  auto text = std::to_string(count);
  for (auto at = text.size(); at > 3;) text.insert(at -= 3, 1, ',');
  return text;
}

std::string format_percent(double part, double whole) {
  return whole > 0 ? fmt::format("{:.1f}%", 100 * part / whole) : "-";
}

std::string format_time(std::chrono::system_clock::time_point time) {
  const std::time_t seconds = std::chrono::system_clock::to_time_t(time);
  std::tm fields{};
  gmtime_r(&seconds, &fields);
  std::array<char, 32> text{};
  return {text.data(), std::strftime(text.data(), text.size(), "%FT%TZ", &fields)};
}

}  // namespace allot::common

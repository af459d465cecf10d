// Sizes, durations and counts as people type and read them.
#pragma once

#include <allot/result.h>

#include <chrono>
#include <cstdint>
#include <string>
#include <string_view>

namespace allot::common {

/// "4096", "512MiB", "10G" or "1.5 GB", in any letter case. As in coreutils, K, M, G, T and P
/// alone are powers of 1024, like KiB, and KB, MB and so on are powers of 1000. Rounds down.
Result<std::uint64_t> parse_size(std::string_view text);

/// "90" (seconds), "250ms", "1.5h" or "1h30m". The units are ms, s, m, h, d and w, or their
/// names. At most 100 years, so that adding it to a time point cannot overflow.
Result<std::chrono::milliseconds> parse_duration(std::string_view text);

/// Decimal digits and nothing else.
Result<std::uint64_t> parse_whole_number(std::string_view text);

/// A finite decimal number, such as "0.95" or "1e3".
Result<double> parse_number(std::string_view text);

/// "512 B", "1.5 KiB", "10 GiB": rounded, in a form that parse_size reads.
std::string format_size(std::uint64_t bytes);

/// "250ms", "42s", "1h30m", "7d": the two largest units at most, and parse_duration reads it.
std::string format_duration(std::chrono::milliseconds duration);

/// "2,000,000".
std::string format_count(std::uint64_t count);

/// "12.3%", or "-" when `whole` is zero.
std::string format_percent(double part, double whole);
inline std::string format_percent(std::uint64_t part, std::uint64_t whole) {
  return format_percent(static_cast<double>(part), static_cast<double>(whole));
}

/// "2024-05-01T12:00:00Z".
std::string format_time(std::chrono::system_clock::time_point time);

}  // namespace allot::common

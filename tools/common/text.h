// Keys and names are any bytes. These functions keep them plain text wherever they are shown.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace allot::common {

[[nodiscard]] bool is_utf8(std::string_view bytes);

/// For a terminal or a log line. Controls, marks that reorder text and bytes that are not UTF-8
/// become \xNN, and a backslash is doubled, so that `printf %b` gives the bytes back.
std::string printable(std::string_view bytes);

/// For a message that may already hold printable() text: the same, but backslashes stay single.
std::string printable_message(std::string_view message);

/// For a value in a message: printable(), in double quotes, and cut short if it is long.
std::string quote(std::string_view bytes);

/// For the content of an HTML element or of a quoted attribute: printable(), then entities.
std::string html_text(std::string_view bytes);

/// A JSON string, quotes included. Each byte that is not UTF-8 becomes U+FFFD.
std::string json_string(std::string_view bytes);

/// Two lower-case digits for each byte.
std::string hex(std::string_view bytes);

/// At most `characters` characters, of which the last is an ellipsis if any were cut.
std::string shorten(std::string_view bytes, std::size_t characters);

/// Changes ASCII letters only.
std::string lower_case(std::string_view text);

/// Without leading and trailing ASCII white space.
[[nodiscard]] std::string_view trim(std::string_view text);

/// Digits only. A number too large for the type reads as the largest one.
std::optional<std::uint64_t> parse_digits(std::string_view text);

}  // namespace allot::common

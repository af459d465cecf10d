#include "common/text.h"

#include <fmt/format.h>

#include <charconv>
#include <limits>

#include "util/characters.h"

namespace allot::common {
using util::escape_unprintable;
using util::steers_display;
using util::take_character;

bool is_utf8(std::string_view bytes) {
  while (!bytes.empty()) {
    if (!take_character(bytes).code) return false;
  }
  return true;
}

std::string printable(std::string_view bytes) { return escape_unprintable(bytes, "\\\\"); }

std::string printable_message(std::string_view message) {
  return escape_unprintable(message, "\\");
}

std::string quote(std::string_view bytes) { return '"' + printable(shorten(bytes, 80)) + '"'; }

std::string html_text(std::string_view bytes) {
  std::string text;
  for (const char c : printable(bytes)) {
    if (std::string_view("&<>\"'").find(c) == std::string_view::npos) {
      text += c;
    } else {
      text += fmt::format("&#{};", static_cast<int>(c));
    }
  }
  return text;
}

std::string json_string(std::string_view bytes) {
  std::string text = "\"";
  while (!bytes.empty()) {
    const auto character = take_character(bytes);
    if (!character.code) {
      text += "\\ufffd";
    } else if (steers_display(*character.code)) {
      text += fmt::format("\\u{:04x}", static_cast<unsigned>(*character.code));
    } else {
      if (*character.code == '"' || *character.code == '\\') text += '\\';
      text += character.bytes;
    }
  }
  return text + '"';
}

std::string hex(std::string_view bytes) {
  std::string text;
  for (const unsigned char byte : bytes) text += fmt::format("{:02x}", byte);
  return text;
}

std::string shorten(std::string_view bytes, std::size_t characters) {
  std::string text;
  for (std::size_t count = 1; !bytes.empty(); ++count) {
    const auto character = take_character(bytes);
    if (count >= characters && !bytes.empty()) return text + "…";
    text += character.bytes;
  }
  return text;
}

std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) {
    if (c >= 'A' && c <= 'Z') c = static_cast<char>(c - 'A' + 'a');
  }
  return lower;
}

std::string_view trim(std::string_view text) {
  const auto blank = [](char c) { return c == ' ' || (c >= '\t' && c <= '\r'); };
  while (!text.empty() && blank(text.front())) text.remove_prefix(1);
  while (!text.empty() && blank(text.back())) text.remove_suffix(1);
  return text;
}

std::optional<std::uint64_t> parse_digits(std::string_view text) {
  std::uint64_t number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (text.empty() || end != text.data() + text.size()) return std::nullopt;
  return error == std::errc{} ? number : std::numeric_limits<std::uint64_t>::max();
}

}  // namespace allot::common

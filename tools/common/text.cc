#include "common/text.h"

#include <fmt/core.h>

#include <array>
#include <bit>
#include <optional>

namespace allot::common {
namespace {

struct Character {
  std::string_view bytes;
  /// None for a single byte that is not UTF-8.
  std::optional<char32_t> code;
};

Character take_character(std::string_view& text) {
  const auto take = [&](std::size_t size, std::optional<char32_t> code) {
    const Character character{text.substr(0, size), code};
    text.remove_prefix(size);
    return character;
  };
  const auto lead = static_cast<unsigned char>(text.front());
  const auto size = static_cast<std::size_t>(std::countl_one(lead));
  if (size == 0) return take(1, lead);
  if (size == 1 || size > 4 || size > text.size()) return take(1, {});
  char32_t code = lead & (0x7fU >> size);
  for (const unsigned char next : text.substr(1, size - 1)) {
    if ((next & 0xc0) != 0x80) return take(1, {});
    code = code << 6 | (next & 0x3f);
  }
  constexpr std::array<char32_t, 5> least_for_size{0, 0, 0x80, 0x800, 0x10000};
  const bool surrogate = code >= 0xd800 && code <= 0xdfff;
  if (code < least_for_size.at(size) || code > 0x10ffff || surrogate) return take(1, {});
  return take(size, code);
}

/// C0 and C1 controls, line separators, and the marks that change the direction of text.
bool steers_display(char32_t code) {
  return code < 0x20 || (code >= 0x7f && code <= 0x9f) || code == 0x61c || code == 0x200e ||
         code == 0x200f || (code >= 0x2028 && code <= 0x202e) || (code >= 0x2066 && code <= 0x2069);
}

std::string escape_unprintable(std::string_view bytes, std::string_view backslash) {
  std::string text;
  while (!bytes.empty()) {
    const auto character = take_character(bytes);
    if (character.code && !steers_display(*character.code)) {
      text += character.code == U'\\' ? backslash : character.bytes;
    } else {
      for (const unsigned char byte : character.bytes) text += fmt::format("\\x{:02x}", byte);
    }
  }
  return text;
}

}  // namespace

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

}  // namespace allot::common

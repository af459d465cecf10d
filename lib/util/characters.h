// Any bytes, read as UTF-8 where they are that.
#pragma once

#include <array>
#include <bit>
#include <optional>
#include <string>
#include <string_view>

namespace allot::util {

struct Character {
  std::string_view bytes;
  /// None for a single byte that is not UTF-8.
  std::optional<char32_t> code;
};

inline Character take_character(std::string_view& text) {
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
inline bool steers_display(char32_t code) {
  return code < 0x20 || (code >= 0x7f && code <= 0x9f) || code == 0x61c || code == 0x200e ||
         code == 0x200f || (code >= 0x2028 && code <= 0x202e) || (code >= 0x2066 && code <= 0x2069);
}

/// Those, and bytes that are not UTF-8, become \xNN. Each backslash becomes `backslash`.
inline std::string escape_unprintable(std::string_view bytes, std::string_view backslash) {
  constexpr std::string_view digits = "0123456789abcdef";
  std::string text;
  while (!bytes.empty()) {
    const auto character = take_character(bytes);
    if (character.code && !steers_display(*character.code)) {
      text += character.code == U'\\' ? backslash : character.bytes;
    } else {
      for (const unsigned char byte : character.bytes)
        text += {'\\', 'x', digits[byte >> 4], digits[byte & 15]};
    }
  }
  return text;
}

}  // namespace allot::util

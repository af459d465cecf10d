// Little-endian fields, at fixed offsets or one after another.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>

namespace allot::format {

template <typename T>
void store(char* at, T value) {
  auto bytes = std::bit_cast<std::array<char, sizeof(T)>>(value);
  if constexpr (std::endian::native == std::endian::big) std::reverse(bytes.begin(), bytes.end());
  std::memcpy(at, bytes.data(), sizeof(T));
}

template <typename T>
T load(const char* at) {
  std::array<char, sizeof(T)> bytes;
  std::memcpy(bytes.data(), at, sizeof(T));
  if constexpr (std::endian::native == std::endian::big) std::reverse(bytes.begin(), bytes.end());
  return std::bit_cast<T>(bytes);
}

template <typename T>
void append(std::string& out, T value) {
  std::array<char, sizeof(T)> bytes;
  store(bytes.data(), value);
  out.append(bytes.data(), bytes.size());
}

/// Seven bits to a byte, lowest first. Returns where it ends.
inline char* store_varint(char* at, std::uint64_t value) {
  for (; value >= 0x80; value >>= 7) *at++ = static_cast<char>(value | 0x80);
  *at++ = static_cast<char>(value);
  return at;
}

inline void append_varint(std::string& out, std::uint64_t value) {
  std::array<char, 10> bytes;
  out.append(bytes.data(), store_varint(bytes.data(), value));
}

constexpr std::uint32_t varint_size(std::uint64_t value) {
  return (static_cast<std::uint32_t>(std::bit_width(value | 1)) + 6) / 7;
}

/// How far `value` is from `base`, as 0, 1, 2, 3 and so on for 0, -1, 1, -2. It wraps at 64 bits.
constexpr std::uint64_t difference(std::uint64_t value, std::uint64_t base) {
  const std::uint64_t ahead = value - base;
  return ahead << 1 ^ (0 - (ahead >> 63));
}

constexpr std::uint64_t add_difference(std::uint64_t base, std::uint64_t code) {
  return base + (code >> 1 ^ (0 - (code & 1)));
}

/// Past the end it yields zeros and remembers the overrun, so a decoder checks once, at its end.
class Cursor {
 public:
  explicit Cursor(std::string_view bytes) : rest_(bytes) {}

  template <typename T>
  T next() {
    const std::string_view bytes = take(sizeof(T));
    return bytes.empty() ? T{} : load<T>(bytes.data());
  }

  std::uint64_t next_varint() {
    std::uint64_t value = 0;
    for (unsigned shift = 0; shift < 64 && !rest_.empty(); shift += 7) {
      const auto byte = next<std::uint8_t>();
      value |= std::uint64_t{byte & 0x7fU} << shift;
      if (byte < 0x80) return value;
    }
    overran_ = true;
    return 0;
  }

  /// One that does not fit counts as an overrun.
  std::uint32_t next_varint32() {
    const std::uint64_t value = next_varint();
    overran_ = overran_ || value >> 32 != 0;
    return static_cast<std::uint32_t>(value);
  }

  std::string_view take(std::size_t size) {
    if (size > rest_.size()) {
      overran_ = true;
      rest_ = {};
      return {};
    }
    const std::string_view bytes = rest_.substr(0, size);
    rest_.remove_prefix(size);
    return bytes;
  }

  [[nodiscard]] std::string_view rest() const { return rest_; }
  [[nodiscard]] std::size_t remaining() const { return rest_.size(); }
  [[nodiscard]] bool overran() const { return overran_; }

 private:
  std::string_view rest_;
  bool overran_ = false;
};

}  // namespace allot::format

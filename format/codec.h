// Structs as bytes. `Layout::fields(codec, value)` names the fields of each in order, and encoding
// and decoding both walk that. Numbers are little-endian, and a string or list starts with its
// length as a `Length`. A bool is a `Flag`, and an optional value is a list of at most one.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

#include "format/bytes.h"

namespace allot::format {

template <typename T>
constexpr bool is_number = std::is_arithmetic_v<T> || std::is_enum_v<T>;

template <typename Layout, typename Length = std::uint32_t, typename Flag = std::uint8_t>
class Encoder {
 public:
  template <typename... Values>
  void operator()(const Values&... values) {
    (put(values), ...);
  }
  static bool has_more() { return true; }
  std::string bytes;

 private:
  void put(std::string_view text) {
    put(static_cast<Length>(text.size()));
    bytes += text;
  }
  void put(const std::string& text) { put(std::string_view(text)); }
  void put(bool value) { append(bytes, static_cast<Flag>(value)); }
  template <typename T>
  void put(const std::optional<T>& value) {
    put(static_cast<Length>(value ? 1 : 0));
    if (value) put(*value);
  }
  template <typename T>
  void put(const std::vector<T>& list) {
    put(static_cast<Length>(list.size()));
    for (const T& value : list) put(value);
  }
  template <typename T>
  void put(const T& value) {
    if constexpr (is_number<T>) {
      append(bytes, value);
    } else {
      Layout::fields(*this, const_cast<T&>(value));
    }
  }
};

/// It refuses a double unless `Layout::accepts` it. A string_view points into the bytes.
template <typename Layout, typename Length = std::uint32_t, typename Flag = std::uint8_t>
class Decoder {
 public:
  explicit Decoder(std::string_view bytes) : in_(bytes) {}

  /// Returns good().
  template <typename... Values>
  bool operator()(Values&... values) {
    (get(values), ...);
    return good();
  }
  void require(bool condition) { valid_ = valid_ && condition; }
  [[nodiscard]] bool has_more() const { return in_.remaining() > 0; }
  [[nodiscard]] bool good() const { return valid_ && !in_.overran(); }

 private:
  void get(std::string_view& text) { text = in_.take(in_.next<Length>()); }
  void get(std::string& text) { text = in_.take(in_.next<Length>()); }
  void get(bool& value) { value = in_.next<Flag>() != 0; }
  void get(double& value) { require(Layout::accepts(value = in_.next<double>())); }
  template <typename T>
  void get(std::optional<T>& value) {
    const auto count = in_.next<Length>();
    require(count <= 1);
    if (count == 1) get(value.emplace());
  }
  template <typename T>
  void get(std::vector<T>& list) {
    // It grows as bytes are read, so a wrong length allocates nothing.
    for (auto count = in_.next<Length>(); count > 0 && good(); --count) get(list.emplace_back());
  }
  template <typename T>
  void get(T& value) {
    if constexpr (is_number<T>) {
      value = in_.next<T>();
    } else {
      Layout::fields(*this, value);
    }
  }

  Cursor in_;
  bool valid_ = true;
};

}  // namespace allot::format

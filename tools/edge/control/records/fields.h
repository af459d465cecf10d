// Numbers, times and text as the bytes of a row, the same on every machine.
#pragma once

#include <allot/options.h>

#include <chrono>
#include <cstdint>
#include <string>
#include <string_view>

namespace allot::edge {

class FieldWriter {
 public:
  /// Seven bits to a byte, lowest first.
  FieldWriter& number(std::uint64_t value) {
    for (; value >= 0x80; value >>= 7) bytes_ += static_cast<char>(value | 0x80);
    bytes_ += static_cast<char>(value);
    return *this;
  }
  FieldWriter& time(Time value) {
    return number(static_cast<std::uint64_t>(
        std::chrono::floor<std::chrono::microseconds>(value).time_since_epoch().count()));
  }
  FieldWriter& text(std::string_view value) {
    number(value.size());
    bytes_ += value;
    return *this;
  }

  [[nodiscard]] const std::string& bytes() const { return bytes_; }

 private:
  std::string bytes_;
};

/// Past the end every field reads as zero or empty, so a later release can append fields.
class FieldReader {
 public:
  explicit FieldReader(std::string_view bytes) : rest_(bytes) {}

  std::uint64_t number() {
    std::uint64_t value = 0;
    for (unsigned shift = 0; shift < 64 && !rest_.empty(); shift += 7) {
      const auto byte = static_cast<unsigned char>(rest_.front());
      rest_.remove_prefix(1);
      value |= std::uint64_t{byte & 0x7fU} << shift;
      if (byte < 0x80) return value;
    }
    overran_ = true;
    return 0;
  }
  Time time() {
    constexpr auto latest = std::chrono::floor<std::chrono::microseconds>(Time::duration::max());
    const std::uint64_t count = number();
    if (count > static_cast<std::uint64_t>(latest.count())) return {};
    return Time(std::chrono::microseconds(count));
  }
  std::string_view text() {
    const std::uint64_t size = number();
    overran_ = overran_ || size > rest_.size();
    const std::string_view value = rest_.substr(0, size);
    rest_.remove_prefix(value.size());
    return value;
  }

  [[nodiscard]] std::string_view rest() const { return rest_; }
  [[nodiscard]] bool overran() const { return overran_; }

 private:
  std::string_view rest_;
  bool overran_ = false;
};

}  // namespace allot::edge

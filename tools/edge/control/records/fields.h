// Numbers, times and text as the bytes of a row. Each number and length is a varint.
#pragma once

#include <allot/options.h>

#include <chrono>
#include <cstdint>
#include <string>
#include <string_view>
#include "format/bytes.h"

namespace allot::edge {

class FieldWriter {
 public:
  FieldWriter& number(std::uint64_t value) {
    format::append_varint(bytes_, value);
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
  explicit FieldReader(std::string_view bytes) : in_(bytes) {}

  std::uint64_t number() { return in_.next_varint(); }
  Time time() {
    constexpr auto latest = std::chrono::floor<std::chrono::microseconds>(Time::duration::max());
    const std::uint64_t count = number();
    if (count > static_cast<std::uint64_t>(latest.count())) return {};
    return Time(std::chrono::microseconds(count));
  }
  std::string_view text() { return in_.take(number()); }

  [[nodiscard]] std::string_view rest() const { return in_.rest(); }
  [[nodiscard]] bool overran() const { return in_.overran(); }

 private:
  format::Cursor in_;
};

}  // namespace allot::edge

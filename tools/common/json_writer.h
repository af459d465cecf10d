// Writes JSON as it goes, so that a listing of any length needs no memory.
#pragma once

#include <concepts>
#include <iosfwd>
#include <optional>
#include <string>
#include <string_view>

namespace allot::common {

///     JsonWriter json(std::cout);
///     json.object().field("capacity", 8).array("names").value("a").end().end();
///
/// The last end() also ends the line.
class JsonWriter {
 public:
  explicit JsonWriter(std::ostream& out) : out_(out) {}

  /// Each opens a value that end() closes. Inside an object it needs a name.
  JsonWriter& object(std::string_view name = {}) { return open(name, '{', '}'); }
  JsonWriter& array(std::string_view name = {}) { return open(name, '[', ']'); }
  JsonWriter& end();

  /// Text that is not UTF-8 cannot be exact in JSON, so it also gets a field NAME_hex.
  JsonWriter& field(std::string_view name, std::string_view text);
  /// Infinities and NaN become null.
  JsonWriter& field(std::string_view name, double number);
  template <std::integral T>
  JsonWriter& field(std::string_view name, T number) {
    if constexpr (std::same_as<T, bool>) {
      return write(name, number ? "true" : "false");
    } else {
      return write(name, std::to_string(number));
    }
  }
  template <typename T>
  JsonWriter& field(std::string_view name, const std::optional<T>& maybe) {
    return maybe ? field(name, *maybe) : write(name, "null");
  }

  /// An element of an array.
  template <typename T>
  JsonWriter& value(const T& element) {
    return field({}, element);
  }

 private:
  JsonWriter& open(std::string_view name, char opener, char closer);
  JsonWriter& write(std::string_view name, std::string_view json);

  std::ostream& out_;
  std::string closers_;
  bool first_ = true;
};

}  // namespace allot::common

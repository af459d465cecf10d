// The members of a JSON object as a flat list: {"a":{"b":1}} has one, named "a.b".
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace allot::trace {

class JsonRecord {
 public:
  /// Returns what is wrong with the line, if anything. It may be a line of an array that has an
  /// object on each: "[{...},".
  std::string parse(std::string_view line);

  /// Valid until the next parse. An array stands for its first element, as Caddy's headers need,
  /// and null for an empty value.
  [[nodiscard]] const std::vector<std::string_view>& names() const { return names_; }
  [[nodiscard]] const std::vector<std::string_view>& values() const { return values_; }

 private:
  /// Each name and then its value, with where each ends.
  std::string text_;
  std::vector<std::size_t> ends_;
  std::vector<std::string_view> names_;
  std::vector<std::string_view> values_;
};

}  // namespace allot::trace

// Writes Prometheus's text format.
#pragma once

#include <array>
#include <charconv>
#include <string>
#include <string_view>
#include <utility>

#include "util/characters.h"

namespace allot::util {

class MetricsText {
 public:
  /// Begins a family, which is a counter if its name ends in "_total".
  MetricsText& family(std::string_view name, std::string_view help) {
    return begin(name, help, name.ends_with("_total") ? "counter" : "gauge");
  }
  MetricsText& histogram(std::string_view name, std::string_view help) {
    return begin(name, help, "histogram");
  }
  template <typename Number>
  void sample(Number value, std::string_view labels = {}, std::string_view suffix = {}) {
    text_.append(name_).append(suffix);
    if (!labels.empty()) text_.append("{").append(labels).append("}");
    std::array<char, 32> digits{};
    char* end = std::to_chars(digits.data(), digits.data() + digits.size(), value).ptr;
    text_.append(" ").append(digits.data(), end).append("\n");
  }

  /// Any bytes make a valid label, and no two values make the same.
  static std::string label(std::string_view name, std::string_view value) {
    std::string text = std::string(name) + "=\"";
    for (const char c : escape_unprintable(value, "\\\\")) {
      if (c == '"' || c == '\\') text += '\\';
      text += c;
    }
    return text + '"';
  }

  std::string take() { return std::move(text_); }

 private:
  MetricsText& begin(std::string_view name, std::string_view help, std::string_view type) {
    name_ = name;
    text_.append("# HELP ").append(name).append(" ").append(help).append("\n# TYPE ").append(name);
    text_.append(" ").append(type).append("\n");
    return *this;
  }

  std::string name_;
  std::string text_;
};

}  // namespace allot::util

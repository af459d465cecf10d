// Splits a row of a table into cells, as RFC 4180 says and as spreadsheets do.
#pragma once

#include <array>
#include <cstddef>
#include <deque>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace allot::trace {

inline constexpr std::array delimiters{',', ';', '\t', '|'};

class Row {
 public:
  explicit Row(char delimiter) : delimiter_(delimiter) {}

  /// Starts a row. White space around a cell is dropped unless it is inside quotes.
  void start(std::string_view line);
  /// Whether the last line ended inside quotes, so that the row needs the next.
  [[nodiscard]] bool is_open() const { return open_; }
  void extend(std::string_view line);

  /// Up to the last that is not empty. Valid until the line is gone or the next row starts.
  [[nodiscard]] std::span<const std::string_view> cells() const;

 private:
  void split(std::string_view text);
  void take_quoted(std::string_view& text);

  char delimiter_;
  std::vector<std::string_view> cells_;
  /// The cells that are not a plain run of the present line. A deque never moves them.
  std::deque<std::string> owned_;
  bool open_ = false;
};

}  // namespace allot::trace

// Which column of a table holds what, by its heading.
#pragma once

#include <array>
#include <chrono>
#include <cstddef>
#include <initializer_list>
#include <optional>
#include <string_view>

#include "trace/row.h"

namespace allot::trace {

inline constexpr std::array delimiters{',', ';', '\t', '|'};

struct Columns {
  std::optional<std::size_t> time;
  std::optional<std::size_t> directory;
  std::size_t key = 0;
  std::optional<std::size_t> size;
  /// Both, or neither.
  std::optional<std::size_t> offset;
  std::optional<std::size_t> length;
  std::optional<std::size_t> cost;
  std::optional<std::size_t> operation;
  std::optional<std::size_t> lifetime{};
  std::chrono::milliseconds lifetime_unit{};
  /// As in a cache's own log, which shows every write. A get's size then tells of no change.
  bool has_value_sizes = false;
  /// The table has no column of that name.
  bool size_is_length = false;
  std::size_t count = 0;
  char delimiter = ',';
};

/// None if the line is not the header of a trace.
std::optional<Columns> find_columns(std::string_view line);

/// The column of the earliest of `headings`, which are bare words, that the header has.
std::optional<std::size_t> find_column(const Row& header,
                                       std::initializer_list<std::string_view> headings);

}  // namespace allot::trace

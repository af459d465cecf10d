// Which column holds what, by its heading. A JSON member and a variable of a log format are
// columns too.
#pragma once

#include <array>
#include <chrono>
#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "trace/column_choices.h"

namespace allot::trace {

/// Who chose the headings, which says how far they can be trusted.
enum class Naming {
  table,      ///< Anyone: "host" is as often the client.
  log_field,  ///< A server or its operator, in JSON or in a #Fields line.
  variable,   ///< nginx.
};

using Values = std::span<const std::string_view>;

class Columns {
 public:
  /// The choices must outlive it.
  Columns(Naming naming, const ColumnChoices& choices) : naming_(naming), choices_(&choices) {}
  /// With these headings, matched without a record.
  Columns(Naming naming, const ColumnChoices& choices, Values headings);

  void add(std::string_view heading) { headings_.emplace_back(heading); }
  /// Gives the headings added since the last call to the fields that have none yet. A record, if
  /// there is one, decides about headings that often mean something else.
  void match(Values record);
  /// How many headings there were at that call.
  [[nodiscard]] std::size_t matched() const { return matched_; }

  [[nodiscard]] std::optional<std::size_t> operator[](Field field) const {
    return columns_.at(static_cast<std::size_t>(field));
  }
  [[nodiscard]] const std::vector<std::string>& headings() const { return headings_; }
  [[nodiscard]] bool is_used(std::size_t column) const;
  /// The heading that is `name`, or else the first that differs only in case and punctuation.
  [[nodiscard]] std::optional<std::size_t> find(std::string_view name, std::size_t from = 0) const;
  /// Of the key and the size, those that no column gives.
  [[nodiscard]] std::vector<Field> missing() const;

  /// The key's column may lack the query or be a row's number, so a request line is better.
  [[nodiscard]] bool prefers_request_line() const { return prefers_request_line_; }
  /// As in a cache's own log, which shows every write. A get's size then tells of no change.
  [[nodiscard]] bool has_value_sizes() const { return has_value_sizes_; }
  /// The size is that of the whole object even where a range was sent.
  [[nodiscard]] bool has_whole_sizes() const { return has_whole_sizes_; }
  [[nodiscard]] std::chrono::milliseconds lifetime_unit() const { return lifetime_unit_; }

 private:
  void assign(Field field, std::size_t column);
  [[nodiscard]] bool is_believable(Field field, std::size_t column, Values record) const;

  Naming naming_;
  const ColumnChoices* choices_;
  std::vector<std::string> headings_;
  std::size_t matched_ = 0;
  std::array<std::optional<std::size_t>, field_count> columns_{};
  bool prefers_request_line_ = true;
  bool has_value_sizes_ = false;
  bool has_whole_sizes_ = false;
  std::chrono::milliseconds lifetime_unit_ = std::chrono::seconds(1);
};

}  // namespace allot::trace

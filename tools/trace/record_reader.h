// Makes requests of records: the rows of a table or the lines of a log, already split into values.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "trace/columns.h"
#include "trace/range_guesser.h"
#include "trace/sink.h"

namespace allot::trace {

class RecordReader {
 public:
  /// A table's delimiter hints at its decimal mark.
  RecordReader(Sink& sink, Naming naming, char delimiter = ',');

  /// Replaces the headings. Fails if one that the options name is not among them.
  void set_headings(std::uint64_t line, Values headings);
  /// For a format whose records bring their own headings.
  void add_heading(std::string_view heading) { columns_.add(heading); }
  [[nodiscard]] const Columns& columns() const { return columns_; }

  /// A value for each heading; those at the end may be left out.
  void read(std::uint64_t line, Values record);
  /// Fails for a table unless the options say otherwise, and skips the line of a log.
  void reject(std::uint64_t line, std::string_view problem);
  /// Says what was assumed and left out.
  void finish();

 private:
  [[nodiscard]] bool is_table() const { return naming_ == Naming::table; }
  [[nodiscard]] bool has(Field field) const { return columns_[field].has_value(); }
  [[nodiscard]] std::string_view value_in(std::optional<std::size_t> column) const;
  /// Empty for the "-" with which logs say that they have no value.
  [[nodiscard]] std::string_view value(Field field) const;

  void match_columns(std::uint64_t line);
  void refuse_twin_columns(std::uint64_t line) const;
  void require_named_columns(std::uint64_t line) const;

  [[nodiscard]] std::optional<std::string_view> operation_word() const;
  [[nodiscard]] std::string_view method() const;
  /// For a sound record that is not replayed.
  std::string reason_to_leave_out();
  std::string read_status();

  // The functions that return a string say what is wrong with the record, if anything.
  std::string offer();
  std::string_view key();
  [[nodiscard]] std::string_view directory(std::string_view key) const;
  std::string read_time(Request& request);
  std::string read_size_and_range(Request& request);
  void place_partial_content(Request& request, std::uint64_t size,
                             std::optional<std::uint64_t> length);
  std::string read_bytes(Field field, std::optional<std::uint64_t>& bytes) const;
  std::string read_cost_and_count(Request& request);
  std::string read_lifetime(Request& request);
  void state_assumptions() const;

  Sink& sink_;
  const Naming naming_;
  const char delimiter_;
  Columns columns_;
  /// The column that the directory rule names.
  std::optional<std::size_t> grouping_;
  std::uint64_t headings_line_ = 0;
  RangeGuesser ranges_;

  // Of the record that is being read.
  Values record_;
  std::optional<Operation> operation_;
  std::optional<int> status_;
  std::string joined_key_;

  // Of all records so far.
  bool has_records_ = false;
  bool has_http_statuses_ = false;
  std::uint64_t rows_before_statuses_ = 0;
  bool has_doubtful_times_ = false;
  bool has_gets_without_size_ = false;
  bool has_sizes_with_headers_ = false;
  bool has_bytes_ = false;
};

}  // namespace allot::trace

#include <fmt/core.h>

#include <optional>
#include <utility>

#include "common/text.h"
#include "trace/cell.h"
#include "trace/columns.h"
#include "trace/formats.h"
#include "trace/row.h"
#include "trace/timestamp.h"

namespace allot::trace {
namespace {

class TableReader {
 public:
  TableReader(Lines& lines, Sink& sink, const Columns& columns)
      : lines_(lines), sink_(sink), columns_(columns), row_(columns.delimiter) {}

  void read() {
    const std::string header(lines_.current());
    check_header();
    if (columns_.size_is_length)
      sink_.assume(
          "the table has offsets but no lengths, so each size is taken as a range's length");
    while (lines_.next()) {
      const auto line = lines_.number();
      if (lines_.current() == header) continue;  // Several files were joined.
      take_row();
      if (row_.width() == 0) continue;
      if (const auto problem = offer_row(); !problem.empty()) sink_.reject(line, problem);
    }
  }

 private:
  void check_header() {
    row_.start(lines_.current());
    if (const auto& rule = sink_.directory_rule(); rule.kind == DirectoryRule::Kind::column) {
      columns_.directory = find_column(row_, {bare_word(rule.column)});
      if (!columns_.directory) {
        sink_.fail(lines_.number(), "the header has no column " + common::quote(rule.column));
      }
    }
    for (const auto used : {columns_.time,
                            columns_.directory,
                            {columns_.key},
                            columns_.size,
                            columns_.offset,
                            columns_.length,
                            columns_.cost}) {
      if (!used) continue;
      const auto heading = bare_word(row_[*used]);
      for (auto other = *used + 1; other < columns_.count; ++other) {
        if (bare_word(row_[other]) != heading) continue;
        sink_.fail(lines_.number(),
                   fmt::format("two columns are named {}; rename one", common::quote(row_[other])));
      }
    }
  }

  void take_row() {
    const auto first_line = lines_.number();
    row_.start(lines_.current());
    for (std::size_t size = 0; row_.is_open(); size += lines_.current().size() + 1) {
      if (size > max_line_size || !lines_.next()) sink_.fail(first_line, "a quote is not closed");
      row_.extend(lines_.current());
    }
  }

  /// Returns what is wrong with the row, if anything.
  std::string offer_row() {
    if (row_.width() > columns_.count) {
      return fmt::format("the row has {} cells but the header has {}", row_.width(),
                         columns_.count);
    }
    std::optional<std::uint64_t> size;
    std::optional<std::uint64_t> offset;
    std::optional<std::uint64_t> length;
    for (const std::string& problem :
         {read_bytes("size", columns_.size, size), read_bytes("offset", columns_.offset, offset),
          read_bytes(columns_.size_is_length ? "size" : "length", columns_.length, length)}) {
      if (!problem.empty()) return problem;
    }
    if (columns_.size_is_length && !offset) size = std::exchange(length, std::nullopt);
    if (length && !offset && length != size) return "the range has a length but no offset";
    if (!size && (!offset || !length)) return "the size is missing";
    if (size == 0 && offset) return "the range is of an empty object";
    const auto time = columns_.time ? parse_timestamp(row_[*columns_.time]) : std::nullopt;
    if (columns_.time && !time) {
      return fmt::format("time {} is neither seconds nor a date like 2024-05-01T12:00:00Z",
                         common::quote(row_[*columns_.time]));
    }
    const auto cost = columns_.cost ? parse_cost_cell(row_[*columns_.cost], columns_.delimiter) : 1;
    if (!cost) {
      return fmt::format("cost {} is not a number from 0 to 1e12",
                         common::quote(row_[*columns_.cost]));
    }
    return sink_.offer(
        {.time = time,
         .directory = columns_.directory ? row_[*columns_.directory] : only_directory,
         .key = row_[columns_.key],
         .size = size.value_or(0),
         .range =
             offset ? std::optional(Range{*offset, length.value_or(Range().length)}) : std::nullopt,
         .cost = *cost});
  }

  /// Leaves `bytes` alone if the cell is empty. Returns what is wrong with it, if anything.
  std::string read_bytes(std::string_view name, std::optional<std::size_t> column,
                         std::optional<std::uint64_t>& bytes) const {
    if (!column || row_[*column].empty()) return {};
    bytes = parse_size_cell(row_[*column], columns_.delimiter);
    if (bytes) return {};
    return fmt::format("{} {} is not a whole number of bytes", name, common::quote(row_[*column]));
  }

  Lines& lines_;
  Sink& sink_;
  Columns columns_;
  Row row_;
};

}  // namespace

bool is_table_header(std::string_view line) { return find_columns(line).has_value(); }

void read_table(Lines& lines, Sink& sink) {
  if (const auto columns = find_columns(lines.current())) TableReader(lines, sink, *columns).read();
}

}  // namespace allot::trace

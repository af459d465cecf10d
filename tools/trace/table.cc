#include <fmt/format.h>

#include <array>
#include <optional>

#include "trace/cell.h"
#include "trace/columns.h"
#include "trace/formats.h"
#include "trace/record_reader.h"
#include "trace/row.h"
#include "trace/timestamp.h"

namespace allot::trace {
namespace {

constexpr std::array<std::string_view, 7> twitter_headings{
    "timestamp", "key", "key size", "value size", "client id", "operation", "TTL"};

std::optional<char> twitter_delimiter(std::string_view line) {
  for (const char delimiter : delimiters) {
    Row row(delimiter);
    row.start(line);
    const auto cells = row.cells();
    if (cells.size() == twitter_headings.size() && parse_operation_cell(cells[5]) &&
        parse_timestamp(cells[0]) && parse_size_cell(cells[2], delimiter) &&
        parse_size_cell(cells[3], delimiter))
      return delimiter;
  }
  return std::nullopt;
}

std::optional<char> header_delimiter(std::string_view line, const ColumnChoices& choices) {
  for (const char delimiter : delimiters) {
    Row header(delimiter);
    header.start(line);
    if (Columns(Naming::table, choices, header.cells()).missing().empty()) return delimiter;
  }
  return std::nullopt;
}

void take_row(Lines& lines, const Sink& sink, Row& row) {
  const auto first_line = lines.number();
  row.start(lines.current());
  for (std::size_t size = 0; row.is_open(); size += lines.current().size() + 1) {
    if (size > max_line_size || !lines.next()) sink.fail(first_line, "a quote is not closed");
    row.extend(lines.current());
  }
}

/// From the current line on. The header recurs where files were joined.
void read_rows(Lines& lines, Sink& sink, char delimiter, Values headings, std::string_view header) {
  RecordReader reader(sink, Naming::table, delimiter);
  reader.set_headings(lines.number(), headings);
  Row row(delimiter);
  do {
    const auto line = lines.number();
    if (lines.current() == header) continue;
    take_row(lines, sink, row);
    const auto cells = row.cells();
    if (cells.size() > headings.size()) {
      reader.reject(line, fmt::format("the row has {} cells but the header has {}", cells.size(),
                                      headings.size()));
    } else if (!cells.empty()) {
      reader.read(line, cells);
    }
  } while (lines.next());
  reader.finish();
}

}  // namespace

bool is_table_header(std::string_view line, const ReadOptions& options) {
  return header_delimiter(line, options.columns).has_value();
}

std::string read_table(Lines& lines, Sink& sink) {
  const std::string line(lines.current());
  const char delimiter = header_delimiter(line, sink.options().columns).value_or(',');
  Row header(delimiter);
  header.start(line);
  read_rows(lines, sink, delimiter, header.cells(), line);
  return "csv";
}

bool is_twitter_row(std::string_view line, const ReadOptions& /*options*/) {
  return twitter_delimiter(line).has_value();
}

std::string read_twitter(Lines& lines, Sink& sink) {
  read_rows(lines, sink, twitter_delimiter(lines.current()).value_or(','), twitter_headings, {});
  return "twitter";
}

}  // namespace allot::trace

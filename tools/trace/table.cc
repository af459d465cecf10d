#include <fmt/core.h>

#include <algorithm>
#include <cctype>
#include <cmath>
#include <initializer_list>
#include <optional>
#include <utility>

#include "common/text.h"
#include "common/units.h"
#include "trace/formats.h"
#include "trace/row.h"
#include "trace/timestamp.h"

namespace allot::trace {
namespace {

/// "Object ID" and "object_id" are the same heading.
std::string bare_heading(std::string_view heading) {
  auto bare = common::lower_case(heading);
  std::erase_if(bare, [](unsigned char c) { return c < 0x80 && std::isalnum(c) == 0; });
  return bare;
}

/// The column of the earliest of `headings` that the header has.
std::optional<std::size_t> find_column(const Row& header,
                                       std::initializer_list<std::string_view> headings) {
  const auto width = header.width();
  for (const auto heading : headings) {
    for (std::size_t column = 0; column < width; ++column) {
      if (bare_heading(header[column]) == heading) return column;
    }
  }
  return std::nullopt;
}

struct Columns {
  std::optional<std::size_t> time;
  std::optional<std::size_t> directory;
  std::size_t key = 0;
  std::optional<std::size_t> size;
  /// Both, or neither.
  std::optional<std::size_t> offset;
  std::optional<std::size_t> length;
  std::optional<std::size_t> cost;
  /// The table has no column of that name.
  bool size_is_length = false;
  std::size_t count = 0;
  char delimiter = ',';
};

std::optional<Columns> find_columns(std::string_view line) {
  const auto lower = common::lower_case(line);
  const auto has = [&](std::string_view word) { return lower.find(word) != std::string::npos; };
  if (!has("size") && !has("bytes") && !has("len")) return {};
  for (const char delimiter : {',', ';', '\t', '|'}) {
    Row header(delimiter);
    header.start(line);
    const auto key =
        find_column(header, {"key", "objectid", "objid", "object", "url", "uri", "path", "id"});
    const auto size = find_column(header, {"size", "sizebytes", "objectsize", "objsize", "bytes"});
    const auto offset = find_column(header, {"offset", "offsetbytes", "rangeoffset", "rangestart"});
    const auto length = offset
                            ? find_column(header, {"length", "lengthbytes", "rangelength", "len"})
                            : std::nullopt;
    if (!key || (!size && !length)) continue;
    const bool size_is_length = offset && !length;
    return Columns{
        .time =
            find_column(header, {"time", "timestamp", "times", "timeseconds", "datetime", "date"}),
        .directory = find_column(header, {"directory", "dir", "tenant", "bucket", "namespace"}),
        .key = *key,
        .size = size_is_length ? std::nullopt : size,
        .offset = offset,
        .length = size_is_length ? size : length,
        .cost = find_column(header, {"cost", "fetchcost"}),
        .size_is_length = size_is_length,
        .count = header.width(),
        .delimiter = delimiter};
  }
  return std::nullopt;
}

/// Digits in groups of three after the first, with `separator` between them.
std::optional<std::uint64_t> parse_grouped(std::string_view text, std::string_view separator) {
  const auto first = text.find(separator);
  if (first == 0 || first > 3 || text.starts_with('0')) return std::nullopt;
  std::string digits(text.substr(0, first));
  for (text.remove_prefix(first); !text.empty(); text.remove_prefix(3)) {
    if (!text.starts_with(separator) || text.size() < separator.size() + 3) return std::nullopt;
    text.remove_prefix(separator.size());
    digits += text.substr(0, 3);
  }
  const auto number = common::parse_whole_number(digits);
  return number ? std::optional(*number) : std::nullopt;
}

/// A spreadsheet that puts semicolons between cells does so because its decimal mark is the comma.
std::optional<std::uint64_t> parse_size_cell(std::string_view text, char delimiter) {
  if (const auto size = common::parse_whole_number(text)) return *size;
  const char decimal_mark = delimiter == ';' ? ',' : '.';
  for (const std::string_view separator : {",", ".", " ", "'", "\xc2\xa0", "\xe2\x80\xaf"}) {
    const auto size = parse_grouped(text, separator);
    // "4.000" could be 4 or 4000.
    if (size) return *size < 1'000'000 && separator[0] == decimal_mark ? std::nullopt : size;
  }
  std::string with_point(text);
  if (delimiter != ',') std::ranges::replace(with_point, ',', '.');
  if (const auto size = common::parse_size(with_point)) return *size;
  const auto number = common::parse_number(with_point);  // With an exponent.
  if (!number || *number < 0 || *number > 1e18 || *number != std::floor(*number))
    return std::nullopt;
  return static_cast<std::uint64_t>(*number);
}

std::optional<double> parse_cost_cell(std::string_view text, char delimiter) {
  if (text.empty()) return 1;
  std::string with_point(text);
  // Elsewhere a comma could as well set off thousands.
  if (delimiter == ';') std::ranges::replace(with_point, ',', '.');
  const auto cost = common::parse_number(with_point);
  return cost && *cost >= 0 && *cost <= 1e12 ? std::optional(*cost) : std::nullopt;
}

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
      columns_.directory = find_column(row_, {bare_heading(rule.column)});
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
      const auto heading = bare_heading(row_[*used]);
      for (auto other = *used + 1; other < columns_.count; ++other) {
        if (bare_heading(row_[other]) != heading) continue;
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

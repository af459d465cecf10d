#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>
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

constexpr std::array twitter_headings{"timestamp", "key",       "key size", "value size",
                                      "client id", "operation", "TTL"};

std::optional<char> twitter_delimiter(std::string_view line) {
  for (const char delimiter : delimiters) {
    Row row(delimiter);
    row.start(line);
    if (row.width() == twitter_headings.size() && parse_operation_cell(row[5]) &&
        parse_timestamp(row[0]) && parse_size_cell(row[2], delimiter) &&
        parse_size_cell(row[3], delimiter))
      return delimiter;
  }
  return std::nullopt;
}

/// Its functions that read a row return what is wrong with it, if anything.
class TableReader {
 public:
  TableReader(Lines& lines, Sink& sink, std::string_view header, const Columns& columns)
      : lines_(lines),
        sink_(sink),
        header_line_(header),
        columns_(columns),
        header_(columns.delimiter),
        row_(columns.delimiter) {
    header_.start(header_line_);
    choose_directory();
    refuse_twin_columns();
  }

  /// From the current line on.
  void read() {
    do {
      const auto line = lines_.number();
      if (lines_.current() == header_line_) continue;  // It recurs where files were joined.
      take_row();
      if (row_.width() == 0) continue;
      if (!std::exchange(has_rows_, true)) find_operation_by_value();
      if (columns_.operation && is_other_operation(cell(columns_.operation))) {
        sink_.skip(line, fmt::format("the operation {} is not replayed",
                                     common::quote(cell(columns_.operation))));
      } else if (const auto problem = offer_row(); !problem.empty()) {
        sink_.reject(line, problem);
      }
    } while (lines_.next());
    explain();
  }

 private:
  [[nodiscard]] std::string_view cell(std::optional<std::size_t> column) const {
    return column ? row_[*column] : std::string_view();
  }
  [[nodiscard]] std::array<std::optional<std::size_t>, 10> used_columns() const {
    return {columns_.time,      columns_.directory, home_,           columns_.key,
            columns_.size,      columns_.offset,    columns_.length, columns_.cost,
            columns_.operation, columns_.lifetime};
  }

  void choose_directory() {
    const auto& rule = sink_.directory_rule();
    if (rule.kind == DirectoryRule::Kind::usual) return;
    home_ = std::exchange(columns_.directory, std::nullopt);
    if (rule.kind != DirectoryRule::Kind::column) return;
    columns_.directory = find_column(header_, {bare_word(rule.column)});
    if (!columns_.directory) {
      sink_.fail(lines_.number(), "the header has no column " + common::quote(rule.column));
    }
    if (columns_.directory == home_) home_.reset();
  }

  void refuse_twin_columns() const {
    for (const auto used : used_columns()) {
      if (!used) continue;
      const auto heading = bare_word(header_[*used]);
      for (auto other = *used + 1; other < columns_.count; ++other) {
        if (bare_word(header_[other]) != heading) continue;
        sink_.fail(lines_.number(), fmt::format("two columns are named {}; rename one",
                                                common::quote(header_[other])));
      }
    }
  }

  /// Columns of these names hold other things as often, so the first row decides.
  void find_operation_by_value() {
    for (const auto* heading : {"type", "requesttype", "action", "event", "rw"}) {
      const auto column = find_column(header_, {heading});
      if (!columns_.operation && parse_operation_cell(cell(column))) columns_.operation = column;
    }
  }

  void explain() const {
    const auto used = used_columns();
    for (std::size_t column = 0; column < columns_.count; ++column) {
      if (std::ranges::count(used, std::optional(column)) > 0) continue;
      sink_.ignore_column(header_[column].empty() ? fmt::format("column {}", column + 1)
                                                  : std::string(header_[column]));
    }
    if (columns_.size_is_length)
      sink_.assume(
          "the table has offsets but no lengths, so each size is taken as a range's length");
    if (columns_.lifetime && !columns_.time)
      sink_.assume(
          "the table has lifetimes but no times, so its rows are taken to be a second apart");
    if (has_gets_without_size_)
      sink_.assume(
          "a get with a size of 0 or none is taken to have found nothing, so its miss puts "
          "nothing");
  }

  void take_row() {
    const auto first_line = lines_.number();
    row_.start(lines_.current());
    for (std::size_t size = 0; row_.is_open(); size += lines_.current().size() + 1) {
      if (size > max_line_size || !lines_.next()) sink_.fail(first_line, "a quote is not closed");
      row_.extend(lines_.current());
    }
  }

  std::string offer_row() {
    if (row_.width() > columns_.count) {
      return fmt::format("the row has {} cells but the header has {}", row_.width(),
                         columns_.count);
    }
    Request request{.time = columns_.time ? parse_timestamp(cell(columns_.time)) : std::nullopt,
                    .directory = columns_.directory ? cell(columns_.directory) : only_directory,
                    .key = cell(columns_.key)};
    const auto operation =
        columns_.operation ? parse_operation_cell(cell(columns_.operation)) : Operation::get;
    if (!operation) {
      return fmt::format("operation {} is not get, set, add, replace, append, incr or delete",
                         common::quote(cell(columns_.operation)));
    }
    request.operation = *operation;
    if (auto problem = read_size_and_range(request); !problem.empty()) return problem;
    if (columns_.time && !request.time) {
      return fmt::format("time {} is neither seconds nor a date like 2024-05-01T12:00:00Z",
                         common::quote(cell(columns_.time)));
    }
    // Without lifetimes, such a time changes no miss.
    for (const auto column : {columns_.lifetime ? columns_.time : std::nullopt, columns_.cost}) {
      if (!has_doubtful_mark(cell(column), columns_.delimiter)) continue;
      return fmt::format(
          "{} could have a decimal mark or one for thousands; write it like 1400 or 1.4",
          common::quote(cell(column)));
    }
    const auto cost = parse_cost_cell(cell(columns_.cost), columns_.delimiter);
    if (!cost) {
      return fmt::format("cost {} is not a number from 0 to 1e12",
                         common::quote(cell(columns_.cost)));
    }
    request.cost = *cost;
    if (auto problem = read_lifetime(request); !problem.empty()) return problem;
    return sink_.offer(request, home_ ? std::optional(cell(home_)) : std::nullopt);
  }

  std::string read_size_and_range(Request& request) {
    if (request.operation == Operation::remove || request.operation == Operation::increment)
      return {};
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
    if (columns_.operation && request.operation == Operation::get && !offset) {
      size = size.value_or(0);
      request.takes_any_size = size == 0 || columns_.has_value_sizes;
      has_gets_without_size_ = has_gets_without_size_ || size == 0;
    }
    if (!size && (!offset || !length)) return "the size is missing";
    if (size == 0 && offset) return "the range is of an empty object";
    if (offset && request.operation == Operation::append) return "an append cannot have a range";
    request.size = size.value_or(0);
    if (offset) request.range = Range{*offset, length.value_or(Range().length)};
    return {};
  }

  /// Leaves `bytes` alone if the cell is empty.
  std::string read_bytes(std::string_view name, std::optional<std::size_t> column,
                         std::optional<std::uint64_t>& bytes) const {
    if (cell(column).empty()) return {};
    bytes = parse_size_cell(cell(column), columns_.delimiter);
    if (bytes) return {};
    return fmt::format("{} {} is not a whole number of bytes", name, common::quote(cell(column)));
  }

  std::string read_lifetime(Request& request) const {
    const auto text = cell(columns_.lifetime);
    const auto lifetime = parse_lifetime_cell(text, columns_.delimiter, columns_.lifetime_unit);
    if (!lifetime) {
      return fmt::format("lifetime {} is not like 3600, 1.5 or 15m, up to 100 years, or 0 for ever",
                         common::quote(text));
    }
    // Some stores call the time of expiry a TTL. The largest 32-bit number is a way to say never.
    const auto seconds = std::chrono::floor<std::chrono::seconds>(*lifetime).count();
    if (seconds >= 1'000'000'000 && seconds < INT32_MAX) {
      return fmt::format("lifetime {} looks like a date, not a time from the request",
                         common::quote(text));
    }
    if (lifetime->count() > 0) request.lifetime = lifetime;
    return {};
  }

  Lines& lines_;
  Sink& sink_;
  const std::string header_line_;
  Columns columns_;
  /// The table's own directory column, if the rule overrides it.
  std::optional<std::size_t> home_;
  Row header_;
  Row row_;
  bool has_rows_ = false;
  bool has_gets_without_size_ = false;
};

void read_under(std::string_view header, Lines& lines, Sink& sink) {
  if (const auto columns = find_columns(header)) TableReader(lines, sink, header, *columns).read();
}

}  // namespace

bool is_table_header(std::string_view line) { return find_columns(line).has_value(); }

void read_table(Lines& lines, Sink& sink) { read_under(lines.current(), lines, sink); }

bool is_twitter_row(std::string_view line) { return twitter_delimiter(line).has_value(); }

void read_twitter(Lines& lines, Sink& sink) {
  const std::string delimiter(1, twitter_delimiter(lines.current()).value_or(','));
  read_under(fmt::format("{}", fmt::join(twitter_headings, delimiter)), lines, sink);
}

}  // namespace allot::trace

#include "trace/record_reader.h"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "common/text.h"
#include "trace/cell.h"
#include "trace/http_cell.h"
#include "trace/timestamp.h"

namespace allot::trace {
namespace {

/// The headers of two responses for one object seldom differ by more.
constexpr std::uint64_t header_variation = 1024;
constexpr std::uint64_t most_repeats = 1'000'000;

/// S3 logs its own names of operations, which tell the get of an object from that of a listing.
bool is_get_method(std::string_view method) {
  return method == "GET" || is_among(" get restgetobject websitegetobject ", method);
}

std::string doubtful_mark_problem(std::string_view text) {
  return fmt::format("{} could have a decimal mark or one for thousands; write it like 1400 or 1.4",
                     common::quote(text));
}

}  // namespace

RecordReader::RecordReader(Sink& sink, Naming naming, char delimiter)
    : sink_(sink),
      naming_(naming),
      delimiter_(delimiter),
      columns_(naming, sink.options().columns) {}

void RecordReader::set_headings(std::uint64_t line, Values headings) {
  columns_ = Columns(naming_, sink_.options().columns);
  for (const auto heading : headings) columns_.add(heading);
  grouping_.reset();
  headings_line_ = line;
  require_named_columns(line);
}

void RecordReader::require_named_columns(std::uint64_t line) const {
  const auto require = [&](std::string_view name, std::string_view option) {
    if (name.empty() || columns_.find(name)) return;
    sink_.fail(line, fmt::format("there is no column {}, which {} names; there are {}",
                                 common::quote(name), option, quoted_list(columns_.headings())));
  };
  for (const auto& [field, name] : sink_.options().columns) require(name, "--columns");
  require(sink_.options().directory_rule.column, "--directory-by");
}

void RecordReader::match_columns(std::uint64_t line) {
  if (headings_line_ == 0) headings_line_ = line;
  const auto& rule = sink_.options().directory_rule;
  if (rule.kind == DirectoryRule::Kind::column && !grouping_)
    grouping_ = columns_.find(rule.column, columns_.matched());
  columns_.match(record_);
  if (is_table()) refuse_twin_columns(headings_line_);
}

void RecordReader::refuse_twin_columns(std::uint64_t line) const {
  const auto& headings = columns_.headings();
  for (std::size_t used = 0; used < headings.size(); ++used) {
    if (!columns_.is_used(used) && grouping_ != used) continue;
    const auto word = bare_word(headings[used]);
    for (auto other = used + 1; other < headings.size(); ++other) {
      if (bare_word(headings[other]) != word || columns_.is_used(other)) continue;
      sink_.fail(line, fmt::format("two columns are named {}; rename one",
                                   common::quote(headings[other])));
    }
  }
}

std::string_view RecordReader::value_in(std::optional<std::size_t> column) const {
  return column && *column < record_.size() ? record_[*column] : std::string_view();
}

std::string_view RecordReader::value(Field field) const {
  const auto text = value_in(columns_[field]);
  const bool is_name = field == Field::key || field == Field::directory;
  const bool is_log = !is_table() || (has_http_statuses_ && !is_name);
  return is_log && text == "-" ? std::string_view() : text;
}

void RecordReader::read(std::uint64_t line, Values record) {
  record_ = record;
  if (columns_.matched() < columns_.headings().size()) match_columns(line);
  if (const auto reason = reason_to_leave_out(); !reason.empty()) return sink_.skip(line, reason);
  auto problem = offer();
  // A fault in the very first row is as likely a column that was taken for the wrong field.
  if (!std::exchange(has_records_, true) && !problem.empty() && is_table())
    problem += " (--columns says which column is which)";
  if (!problem.empty()) reject(line, problem);
}

void RecordReader::reject(std::uint64_t line, std::string_view problem) {
  is_table() ? sink_.reject(line, problem) : sink_.skip_malformed(line, problem);
}

/// A table's method is an operation like any other. A log's only says whether it is a get.
std::optional<std::string_view> RecordReader::operation_word() const {
  const bool has_method = has(Field::method) || has(Field::request);
  const bool prefers_operation = is_table() || sink_.options().columns.contains(Field::operation);
  if (has(Field::operation) && (prefers_operation || !has_method))
    return value_in(columns_[Field::operation]);
  if (is_table() && has_method) return method();
  return std::nullopt;
}

std::string_view RecordReader::method() const {
  if (has(Field::method)) return value_in(columns_[Field::method]);
  return has(Field::request) ? split_request_line(value_in(columns_[Field::request])).method
                             : "GET";
}

std::string RecordReader::reason_to_leave_out() {
  const auto word = operation_word();
  if (!word && !is_get_method(method()))
    return fmt::format("the method is {}, not GET", common::quote(method()));
  operation_ = word ? parse_operation_cell(*word) : Operation::get;
  if (!operation_ && is_other_operation(*word))
    return fmt::format("the operation {} is not replayed", common::quote(*word));
  if (value(Field::count) == "0") return "the count is 0";
  if (auto reason = read_status(); !reason.empty()) return reason;
  const auto is_nothing = [&](Field field) { return value(field).empty() || value(field) == "0"; };
  if (status_ == 206 && is_nothing(Field::size) && is_nothing(Field::sent) &&
      is_nothing(Field::length))
    return "the range is empty";
  return {};
}

std::string RecordReader::read_status() {
  status_.reset();
  if (!has(Field::status)) return {};
  const auto text = value_in(columns_[Field::status]);
  status_ = parse_status_cell(text);
  if (!status_ && is_table() && !has_http_statuses_) {
    ++rows_before_statuses_;  // The column may hold statuses of another kind.
    return {};
  }
  if (!status_) return fmt::format("the status is {}, so nothing was sent", common::quote(text));
  has_http_statuses_ = true;
  if (operation_ != Operation::get) {
    return *status_ / 100 == 2 ? "" : fmt::format("the status is {}, so nothing changed", *status_);
  }
  if (status_ == 200 || status_ == 203 || status_ == 206) return {};
  return fmt::format("the status is {}, so the object was not sent", *status_);
}

std::string RecordReader::offer() {
  if (!operation_) {
    return fmt::format("operation {} is not get, set, add, replace, append, incr or delete",
                       common::quote(operation_word().value_or("")));
  }
  const auto name = key();
  Request request{.time = {}, .directory = directory(name), .key = name, .operation = *operation_};
  for (const auto step : {&RecordReader::read_time, &RecordReader::read_size_and_range,
                          &RecordReader::read_cost_and_count, &RecordReader::read_lifetime}) {
    if (auto problem = (this->*step)(request); !problem.empty()) return problem;
  }
  has_bytes_ = has_bytes_ || request.size > 0 || request.range;
  const bool is_regrouped = sink_.options().directory_rule.kind != DirectoryRule::Kind::usual &&
                            has(Field::directory) && columns_[Field::directory] != grouping_;
  return sink_.offer(request, is_regrouped ? std::optional(value(Field::directory)) : std::nullopt);
}

std::string_view RecordReader::key() {
  auto target = value(Field::key);
  if (has(Field::request) && columns_.prefers_request_line()) {
    // Some logs call the target alone the request.
    const auto line = value(Field::request);
    const auto in_line = line.starts_with('/') ? line : split_request_line(line).target;
    if (!in_line.empty()) target = in_line;
  }
  auto query = value(Field::query);
  if (query.starts_with('?')) query.remove_prefix(1);
  if (target.find('?') != std::string_view::npos) query = {};
  const bool is_url = !target.starts_with('/') && target.find("://") != std::string_view::npos;
  const auto host = is_url ? std::string_view() : without_port(value(Field::host));
  if (target.empty() || (host.empty() && query.empty())) return target;

  // The same path on two hosts is two objects.
  joined_key_.clear();
  if (!host.empty())
    joined_key_ = "http://" + common::lower_case(host) + (target.starts_with('/') ? "" : "/");
  joined_key_ += target;
  if (!query.empty()) joined_key_.append("?").append(query);
  return joined_key_;
}

std::string_view RecordReader::directory(std::string_view key) const {
  if (sink_.options().directory_rule.kind == DirectoryRule::Kind::column)
    return value_in(grouping_);
  if (is_table()) return has(Field::directory) ? value(Field::directory) : only_directory;
  if (!value(Field::directory).empty()) return value(Field::directory);
  return directory_of({.kind = DirectoryRule::Kind::path}, key, {});
}

std::string RecordReader::read_time(Request& request) {
  if (!has(Field::time) && !has(Field::date)) return {};
  auto text = value(has(Field::time) ? Field::time : Field::date);
  std::string joined;
  if (has(Field::time) && has(Field::date))
    text = joined = fmt::format("{} {}", value(Field::date), text);
  if (text.starts_with('[') && text.ends_with(']')) text = text.substr(1, text.size() - 2);
  request.time = parse_timestamp(text);
  if (!request.time) {
    return fmt::format("time {} is neither seconds nor a date like 2024-05-01T12:00:00Z",
                       common::quote(text));
  }
  if (!has_doubtful_mark(text, delimiter_)) return {};
  // Without lifetimes, such a time changes no miss.
  if (has(Field::ttl)) return doubtful_mark_problem(text);
  has_doubtful_times_ = true;
  return {};
}

std::string RecordReader::read_size_and_range(Request& request) {
  if (request.operation == Operation::remove || request.operation == Operation::increment)
    return {};
  std::optional<std::uint64_t> size;
  std::optional<std::uint64_t> sent;
  std::optional<std::uint64_t> offset;
  std::optional<std::uint64_t> length;
  const bool is_partial = status_ == 206;
  const bool is_whole = status_ && !is_partial && !is_table();
  const bool needs_sent = value(Field::size).empty() || (is_partial && columns_.has_whole_sizes());
  for (const std::string& problem :
       {read_bytes(Field::size, size), needs_sent ? read_bytes(Field::sent, sent) : "",
        is_whole ? "" : read_bytes(Field::offset, offset),
        is_whole ? "" : read_bytes(Field::length, length)}) {
    if (!problem.empty()) return problem;
  }
  if (!size && sent) {
    size = std::exchange(sent, std::nullopt);
    has_sizes_with_headers_ = true;
  }
  if (has_sizes_with_headers_) request.size_tolerance = header_variation;
  const bool has_range_length = length || sent || (size && !columns_.has_whole_sizes());
  if (is_partial && !offset && has_range_length) {
    place_partial_content(request, size.value_or(0), length ? length : sent);
    return {};
  }
  // Apache writes "-" for no bytes.
  if (!size && !offset && status_ &&
      (value_in(columns_[Field::size]) == "-" || value_in(columns_[Field::sent]) == "-"))
    size = 0;
  if (offset && !has(Field::length)) length = std::exchange(size, std::nullopt);
  if (length && !offset && length != size) return "the range has a length but no offset";
  if (request.operation == Operation::get && !offset && operation_word()) {
    size = size.value_or(0);
    request.takes_any_size = size == 0 || columns_.has_value_sizes();
    has_gets_without_size_ = has_gets_without_size_ || size == 0;
  }
  if (!size && (!offset || !length)) return "the size is missing";
  if (size == 0 && offset) return "the range is of an empty object";
  if (offset && request.operation == Operation::append) return "an append cannot have a range";
  request.size = size.value_or(0);
  if (offset) request.range = Range{*offset, length.value_or(Range().length)};
  return {};
}

/// Without a length, the size is that of the range.
void RecordReader::place_partial_content(Request& request, std::uint64_t size,
                                         std::optional<std::uint64_t> length) {
  request.size = length ? size : 0;
  if (const auto header = parse_range_cell(value(Field::range))) {
    if (header->size > 0) request.size = header->size;
    request.range = Range{header->offset, length.value_or(size)};
    return;
  }
  request.range =
      ranges_.next_range(without_port(value(Field::client)), request, length.value_or(size));
  request.is_offset_assumed = true;
}

/// Leaves `bytes` alone if there is no value.
std::string RecordReader::read_bytes(Field field, std::optional<std::uint64_t>& bytes) const {
  const auto text = value(field);
  if (text.empty()) return {};
  bytes = parse_size_cell(text, delimiter_);
  if (bytes) return {};
  return fmt::format("{} {} is not a whole number of bytes",
                     name_of(field == Field::sent ? Field::size : field), common::quote(text));
}

std::string RecordReader::read_cost_and_count(Request& request) {
  if (has_doubtful_mark(value(Field::cost), delimiter_))
    return doubtful_mark_problem(value(Field::cost));
  const auto cost = parse_cost_cell(value(Field::cost), delimiter_);
  if (!cost)
    return fmt::format("cost {} is not a number from 0 to 1e12", common::quote(value(Field::cost)));
  request.cost = *cost;
  if (value(Field::count).empty()) return {};
  const auto count = parse_size_cell(value(Field::count), delimiter_);
  if (!count || *count == 0 || *count > most_repeats) {
    return fmt::format("count {} is not a whole number from 1 to 1,000,000",
                       common::quote(value(Field::count)));
  }
  request.count = static_cast<std::uint32_t>(*count);
  return {};
}

std::string RecordReader::read_lifetime(Request& request) {
  const auto text = value(Field::ttl);
  const auto lifetime = parse_lifetime_cell(text, delimiter_, columns_.lifetime_unit());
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

void RecordReader::finish() {
  require_named_columns(headings_line_);
  state_assumptions();
  if (naming_ == Naming::variable) return;
  const auto& headings = columns_.headings();
  for (std::size_t column = 0; column < headings.size(); ++column) {
    const bool is_other_status = columns_[Field::status] == column && !has_http_statuses_;
    if ((columns_.is_used(column) && !is_other_status) || grouping_ == column) continue;
    sink_.ignore_column(headings[column].empty() ? fmt::format("column {}", column + 1)
                                                 : headings[column]);
  }
}

void RecordReader::state_assumptions() const {
  if (has(Field::offset) && !has(Field::length) && (is_table() || !has(Field::status)))
    sink_.assume("the table has offsets but no lengths, so each size is taken as a range's length");
  if (has(Field::ttl) && !has(Field::time) && !has(Field::date))
    sink_.assume(
        "the table has lifetimes but no times, so its rows are taken to be a second apart");
  if (has_doubtful_times_)
    sink_.assume("the mark in a time such as 1,400 is taken for a decimal one, not for thousands");
  if (has_gets_without_size_) {
    sink_.assume(
        "a get with a size of 0 or none is taken to have found nothing, so its miss puts nothing");
  }
  if (has_http_statuses_ && rows_before_statuses_ > 0) {
    sink_.assume(
        fmt::format("the rows before the first with an HTTP status, {} in all, are taken "
                    "to have succeeded",
                    rows_before_statuses_));
  }
  if (!is_table() && !has(Field::status) && !operation_word())
    sink_.assume("no field gives a status, so every request is taken to have succeeded");
  if (!is_table() && !has_bytes_)
    sink_.assume("no request has a size above 0, so every object is taken to be empty");
  if (has_sizes_with_headers_) {
    sink_.assume(
        "the sizes may include headers, so an object is taken to have changed only if its size "
        "does by over 1 KiB");
  }
  if (ranges_.count() > 0) {
    sink_.assume(fmt::format(
        "a log does not say where the range of a 206 lay, and this one has {}; {} assumed to read "
        "a URL from its start, range after range",
        ranges_.count(), has(Field::client) ? "each client is" : "all clients together are"));
  }
}

}  // namespace allot::trace

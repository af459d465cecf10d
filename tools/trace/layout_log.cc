// Logs whose lines follow a LineLayout. Its variables are the headings.

#include <fmt/format.h>

#include <span>

#include "common/text.h"
#include "trace/formats.h"
#include "trace/http_cell.h"
#include "trace/record_reader.h"
#include "trace/timestamp.h"

namespace allot::trace {
namespace {

/// A line of another layout can often be split too, so the values must also be of the right kind.
std::string split_and_check(std::string_view line, const LineLayout& layout, const Columns& columns,
                            std::vector<std::string_view>& values) {
  if (auto problem = layout.split(line, values); !problem.empty()) return problem;
  for (const auto field : {Field::status, Field::size, Field::sent}) {
    const auto column = columns[field];
    if (!column || values[*column] == "-") continue;
    const auto number = common::parse_digits(values[*column]);
    const bool is_status = field == Field::status;
    if (is_status ? number == 0 || parse_status_cell(values[*column]) : number.has_value())
      continue;
    return fmt::format("${} is {}, which is no {}", columns.headings()[*column],
                       common::quote(values[*column]), is_status ? "status" : "number of bytes");
  }
  return {};
}

struct FoundLayout {
  const LogFormat* format = nullptr;
  const LineLayout* layout = nullptr;
};

FoundLayout find_layout(std::string_view line, const ReadOptions& options) {
  const auto formats =
      options.log_format ? std::span(&*options.log_format, 1) : std::span(named_log_formats());
  for (const auto& format : formats) {
    for (const auto& layout : format.layouts) {
      // Choices that take the checked columns away would let any line pass for a named format.
      const bool fits = options.log_format ? layout_mismatch(line, layout, options.columns).empty()
                                           : layout_mismatch(line, layout, {}).empty();
      if (fits) return {&format, &layout};
    }
  }
  return {};
}

}  // namespace

std::string layout_mismatch(std::string_view line, const LineLayout& layout,
                            const ColumnChoices& choices) {
  const Columns columns(Naming::variable, choices, layout.variables());
  if (const auto missing = columns.missing(); !missing.empty()) {
    const bool lacks_key = missing.front() == Field::key;
    return fmt::format(
        "no variable gives the {0}; write {1} where it stands, or pass --columns {0}=NAME",
        name_of(missing.front()),
        lacks_key ? "$request, $request_uri or $key" : "$body_bytes_sent or $size");
  }
  std::vector<std::string_view> values;
  if (auto problem = split_and_check(line, layout, columns, values); !problem.empty())
    return problem;
  const auto time = columns[Field::time];
  if (!time || parse_timestamp(values[*time])) return {};
  return fmt::format("${} is {}, which is no time", columns.headings()[*time],
                     common::quote(values[*time]));
}

bool is_layout_line(std::string_view line, const ReadOptions& options) {
  return find_layout(line, options).layout != nullptr;
}

std::string read_layout_log(Lines& lines, Sink& sink) {
  const auto found = find_layout(lines.current(), sink.options());
  const auto variables = found.layout->variables();
  const Columns columns(Naming::variable, sink.options().columns, variables);
  RecordReader reader(sink, Naming::variable);
  reader.set_headings(lines.number(), variables);
  std::vector<std::string_view> values;
  do {
    if (common::trim(lines.current()).empty()) continue;
    const auto problem = split_and_check(lines.current(), *found.layout, columns, values);
    problem.empty() ? reader.read(lines.number(), values) : reader.reject(lines.number(), problem);
  } while (lines.next());
  reader.finish();
  return found.format->name;
}

}  // namespace allot::trace

// "#Fields: date time cs-uri-stem sc-bytes", then lines with a value for each name. A server that
// is set to log other fields writes a new #Fields line into the same file.

#include <fmt/format.h>

#include <algorithm>

#include "common/text.h"
#include "trace/cell.h"
#include "trace/formats.h"
#include "trace/record_reader.h"
#include "trace/refusal.h"

namespace allot::trace {
namespace {

/// The format doubles a quote inside quotes, and some servers put a backslash before it.
std::size_t end_of_quoted_value(std::string_view text) {
  for (std::size_t at = 1; at < text.size(); ++at) {
    if (text.substr(at, 2) == "\"\"" || text.substr(at, 2) == "\\\"") {
      ++at;
    } else if (text[at] == '"') {
      return at;
    }
  }
  return text.size();
}

void split_at_blanks(std::string_view line, std::vector<std::string_view>& values) {
  values.clear();
  while (!(line = common::trim(line)).empty()) {
    if (!line.starts_with('"')) {
      values.push_back(take_word(line));
      continue;
    }
    const auto end = end_of_quoted_value(line);
    values.push_back(line.substr(1, end - 1));
    line.remove_prefix(std::min(end + 1, line.size()));
  }
}

/// Between tabs a value may be empty, or hold spaces.
void split_at_tabs(std::string_view line, std::vector<std::string_view>& values) {
  values.clear();
  for (std::size_t begin = 0; begin <= line.size();) {
    const auto padded = line.substr(begin, line.find('\t', begin) - begin);
    begin += padded.size() + 1;
    const auto value = common::trim(padded);
    const bool is_quoted = value.size() > 1 && value.starts_with('"') && value.ends_with('"');
    values.push_back(is_quoted ? value.substr(1, value.size() - 2) : value);
  }
}

void split_values(std::string_view line, std::size_t wanted,
                  std::vector<std::string_view>& values) {
  if (common::trim(line).find('\t') == std::string_view::npos) return split_at_blanks(line, values);
  split_at_tabs(line, values);
  while (values.size() > wanted && values.back().empty()) values.pop_back();
}

}  // namespace

std::vector<std::string_view> names_in_fields_line(std::string_view line) {
  constexpr std::size_t directive_size = 8;
  line = common::trim(line);
  const auto directive = common::lower_case(line.substr(0, directive_size));
  std::vector<std::string_view> names;
  if (directive == "#fields:" || directive == "#fields\t")
    split_at_blanks(line.substr(directive_size), names);
  return names;
}

bool is_fields_line(std::string_view line, const ReadOptions& options) {
  return Columns(Naming::log_field, options.columns, names_in_fields_line(line)).missing().empty();
}

std::string read_fields_log(Lines& lines, Sink& sink) {
  RecordReader reader(sink, Naming::log_field);
  const auto& headings = reader.columns().headings();
  std::vector<std::string_view> values;
  do {
    const auto line = common::trim(lines.current());
    if (line.starts_with('#')) {
      const auto names = names_in_fields_line(line);
      if (names.empty() || std::ranges::equal(names, headings)) continue;
      if (!is_fields_line(line, sink.options())) {
        Refusal refusal(sink.options());
        refusal.consider(lines.number(), line);
        sink.fail(lines.number(), refusal.text());
      }
      reader.set_headings(lines.number(), names);
    } else if (!line.empty()) {
      split_values(lines.current(), headings.size(), values);
      if (values.size() == headings.size()) {
        reader.read(lines.number(), values);
      } else {
        reader.reject(lines.number(), fmt::format("the line has {} values but #Fields names {}",
                                                  values.size(), headings.size()));
      }
    }
  } while (lines.next());
  reader.finish();
  return "w3c";
}

}  // namespace allot::trace

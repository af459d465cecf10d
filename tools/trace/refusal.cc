#include "trace/refusal.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>
#include <utility>

#include "common/text.h"
#include "common/units.h"
#include "trace/cell.h"
#include "trace/columns.h"
#include "trace/formats.h"
#include "trace/json_record.h"
#include "trace/row.h"

namespace allot::trace {
namespace {

/// "but has no size among "a", "b"; name it with --columns size=NAME".
std::string what_is_missing(const Columns& columns, const ColumnChoices& choices) {
  std::vector<std::string> fields;
  std::vector<std::string> pairs;
  for (const auto field : columns.missing()) {
    const auto choice = choices.find(field);
    fields.emplace_back(name_of(field));
    if (choice != choices.end()) fields.back() += " named " + common::quote(choice->second);
    pairs.push_back(fmt::format("{}=NAME", name_of(field)));
  }
  return fmt::format("but has no {} among {}; say which is which with --columns {}",
                     fmt::join(fields, " and no "), quoted_list(columns.headings()),
                     fmt::join(pairs, ","));
}

bool mentions_request(std::string_view line) {
  return std::ranges::any_of(std::array{"GET ", "GET\t", "POST ", " HTTP/"}, [&](const char* word) {
    return line.find(word) != std::string_view::npos;
  });
}

std::string describe_log_line(std::uint64_t number, std::string_view line) {
  const bool starts_as_envoy = line.starts_with("[2") && line.find("Z] \"") != std::string::npos;
  return fmt::format(
      "looks like {} in a layout that allot does not know, so nothing shows which field is the "
      "size: line {} is {}; describe it with --log-format and nginx's variables, as in "
      "'$remote_addr [$time_local] \"$request\" $status $other $body_bytes_sent'",
      starts_as_envoy ? "Envoy's access log" : "an access log", number, common::quote(line));
}

}  // namespace

void Refusal::offer(Clue clue, std::string text) {
  if (clue <= clue_) return;
  clue_ = clue;
  text_ = std::move(text);
}

void Refusal::consider(std::uint64_t number, std::string_view line) {
  const bool is_first = clue_ == Clue::none;
  if (is_first && line.starts_with("PAR1"))
    return offer(Clue::binary, "looks like Parquet, which is not read; save it as CSV");
  if (is_first && line.find('\0') != std::string_view::npos) {
    return offer(Clue::binary,
                 "is not a trace: it is binary, and not libCacheSim's oracleGeneral; convert it to "
                 "a table with the header \"time,key,size\"");
  }
  if (options_.log_format) return consider_log_format(number, line);
  if (const auto names = names_in_fields_line(line); !names.empty()) {
    const Columns columns(Naming::log_field, options_.columns, names);
    offer(
        Clue::fields_line,
        fmt::format("looks like a W3C log, as IIS and CloudFront write it, {}, or have the server "
                    "log cs-uri-stem and sc-bytes",
                    what_is_missing(columns, options_.columns)));
  }
  consider_json(line, is_first);
  consider_table(line, is_first);
  if (mentions_request(line)) offer(Clue::log_line, describe_log_line(number, line));
  offer(Clue::text,
        fmt::format("is not a trace that allot knows: it has no header with a key and a size, and "
                    "line {} is {}; if each line is a request, describe it, as in --log-format "
                    "'$time $key $size'",
                    number, common::quote(line)));
}

void Refusal::consider_log_format(std::uint64_t number, std::string_view line) {
  const auto& layouts = options_.log_format->layouts;
  const auto problem = layouts.empty() ? "it is " + common::quote(line)
                                       : layout_mismatch(line, layouts.front(), options_.columns);
  offer(mentions_request(line) ? Clue::log_line : Clue::text,
        fmt::format("no line fits --log-format; at line {}, {}", number, problem));
}

void Refusal::consider_json(std::string_view line, bool is_first) {
  JsonRecord json;
  if (const auto problem = json.parse(line); !problem.empty()) {
    const bool starts_document = line == "{" || line == "[" || line.starts_with("[{");
    if (is_first && starts_document) {
      offer(Clue::json_document,
            "looks like JSON, but not with one object on each line; pipe it in: "
            "jq -c '.[]' FILE for an array, or jq -c . FILE");
    } else if (line.starts_with("{\"")) {
      offer(Clue::log_line,
            fmt::format("looks like JSON lines, but in {} {}; nginx needs escape=json, or pass the "
                        "pattern of the line as --log-format",
                        common::quote(line), problem));
    }
    return;
  }
  const Columns columns(Naming::log_field, options_.columns, json.names());
  for (std::size_t i = 0; i < json.names().size() && columns.missing().size() == 2; ++i) {
    if (!is_common_log_line(json.values()[i], options_)) continue;
    return offer(Clue::json_with_one_field,
                 fmt::format("looks like JSON lines with an access log inside the member {}; take "
                             "that out with jq -r, and pipe it in",
                             common::quote(json.names()[i])));
  }
  offer(columns.missing().size() == 1 ? Clue::json_with_one_field : Clue::json_object,
        "looks like JSON lines, " + what_is_missing(columns, options_.columns));
}

void Refusal::consider_table(std::string_view line, bool is_first) {
  const char delimiter =
      std::ranges::max(delimiters, {}, [&](char mark) { return std::ranges::count(line, mark); });
  Row row(delimiter);
  row.start(line);
  const auto cells = row.cells();
  if (cells.size() < 2) return;
  const bool has_numbers = std::ranges::any_of(
      cells, [](std::string_view cell) { return static_cast<bool>(common::parse_number(cell)); });
  if (has_numbers) {
    const std::string mark = delimiter == '\t' ? "\\t" : std::string(1, delimiter);
    return offer(Clue::row,
                 fmt::format("looks like a table, but has no header that names the key and the "
                             "size; add one, or name the cells of {0} in their order, as in "
                             "--log-format '$time{1}$key{1}$size'",
                             common::quote(line), mark));
  }
  const Columns columns(Naming::table, options_.columns, cells);
  const bool has_one = columns.missing().size() == 1;
  const bool has_sentences =
      std::ranges::any_of(cells, [](std::string_view cell) { return cell.size() > 40; });
  if (mentions_request(line) || line.starts_with('{')) return;
  if (!has_one && (!is_first || has_sentences)) return;
  offer(has_one ? Clue::header_with_one_field : Clue::header,
        "looks like a table, " + what_is_missing(columns, options_.columns));
}

}  // namespace allot::trace

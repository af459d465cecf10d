#include "cli/trace_file.h"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "cli/progress.h"
#include "cli/shared.h"
#include "common/units.h"
#include "trace/cell.h"

namespace allot::cli {
namespace {

common::File copy_aside(const common::File& pipe) {
  auto copy = common::File::temporary();
  Progress progress("reading", Progress::Unit::bytes, {});
  std::vector<char> buffer(MiB);
  while (const auto size = pipe.read(buffer)) {
    copy.write({buffer.data(), size});
    progress.add(size);
  }
  return copy;
}

}  // namespace

TraceFile::TraceFile(const Arguments& arguments)
    : file_(common::File::input(arguments.text("TRACE"))),
      options_{.name = file_.name(),
               .directory_rule = arguments.parsed("--directory-by", trace::parse_directory_rule)
                                     .value_or(trace::DirectoryRule()),
               .ignore_query = arguments.has("--ignore-query"),
               .skip_bad_lines = arguments.has("--skip-bad-lines"),
               .columns = arguments.parsed("--columns", trace::parse_column_choices)
                              .value_or(trace::ColumnChoices()),
               .log_format = arguments.parsed("--log-format", trace::parse_log_format)} {
  if (const auto left = file_.bytes_left()) start_ = file_.status().st_size - *left;
}

std::vector<Parameter> TraceFile::with_parameters(std::vector<Parameter> others) {
  others.insert(
      others.end(),
      {{"--log-format", "FORMAT",
        "The layout of a log's lines: common, combined, squid, envoy, s3, alb, or a line written "
        "with nginx's variables. Default: the content tells"},
       {"--columns", "FIELD=NAME,...",
        "Which column, JSON member or variable holds a field, as in key=url,size=response.bytes. "
        "With no NAME, none does. Default: the usual names"},
       {"--directory-by", "RULE",
        "What names a request's directory: path (its first segment), path:N, host, extension, "
        "column:NAME or none. Default: a table's directory column, or a log's path"},
       {"--ignore-query", "", "Cut each key at its first question mark"},
       {"--skip-bad-lines", "", "Count the malformed rows of a table and go on"}});
  return others;
}

void TraceFile::keep() {
  if (start_) return;
  file_ = copy_aside(file_);
  start_ = 0;
}

replay::Survey TraceFile::survey() {
  keep();
  replay::Survey found;
  read("checking", [&](const trace::Request& request) { found.add(request); });
  return found;
}

trace::Summary TraceFile::read(const std::string& label, const trace::Visitor& visit) {
  if (start_) file_.seek(*start_);
  Progress progress(label, Progress::Unit::bytes, file_.bytes_left());
  std::uint64_t taken = 0;
  const auto source = [&](std::span<char> buffer) {
    if (length_) buffer = buffer.first(std::min<std::uint64_t>(buffer.size(), *length_ - taken));
    const auto size = file_.read(buffer);
    taken += size;
    progress.add(size);
    return size;
  };
  auto summary = trace::read(source, options_, visit);
  if (std::exchange(length_, taken)) return summary;
  for (const auto& assumption : summary.assumptions) complain(options_.name + ": " + assumption);
  if (!summary.ignored_columns.empty()) {
    complain(fmt::format("{}: ignored {}: {}", options_.name,
                         count_of(summary.ignored_columns.size(), "column"),
                         trace::quoted_list(summary.ignored_columns)));
  }
  if (summary.skipped_lines > 0) {
    complain(fmt::format("{}: skipped {}; the first is line {}: {}", options_.name,
                         count_of(summary.skipped_lines, "line"), summary.first_skipped_line,
                         summary.first_skipped_reason));
  }
  // Logs have many sound lines to skip, whose count would hide these.
  if (summary.malformed_lines > 0 && summary.malformed_lines < summary.skipped_lines) {
    complain(fmt::format("{}: {} of them could not be read; the first is line {}: {}",
                         options_.name, common::format_count(summary.malformed_lines),
                         summary.first_malformed_line, summary.first_malformed_reason));
  }
  return summary;
}

std::string TraceFile::title() const { return options_.name.substr(options_.name.rfind('/') + 1); }

Exit exit_for_wrong_reads(std::uint64_t count) {
  if (count == 0) return Exit::done;
  return negative(count_of(count, "read") + " returned bytes that the replay did not put");
}

}  // namespace allot::cli

#include "trace/trace.h"

#include <array>

#include "common/failure.h"
#include "trace/decode.h"
#include "trace/formats.h"
#include "trace/refusal.h"

namespace allot::trace {
namespace {

/// A title, notes or broken lines may come before the line that shows the format.
constexpr std::uint64_t most_lines_before_format = 1000;

struct TextFormat {
  bool (*starts_at)(std::string_view line, const ReadOptions& options);
  std::string (*read)(Lines& lines, Sink& sink);
  /// Why the lines before its first are skipped. Empty if they are a title, which is not counted.
  std::string_view earlier_lines;
  /// What to try if none of its lines is a request.
  std::string_view advice;
  /// Whether it is still tried when the options give a log format.
  bool is_log_format = false;
};

constexpr std::string_view try_columns = "; --columns says which field is which";
constexpr std::string_view try_log_format = "; --log-format says which field is which";

// The common format comes last, because the lines of others can start as its lines do.
constexpr std::array<TextFormat, 6> text_formats{{
    {is_json_request, read_json_lines, "not a JSON object with a key and a size", try_columns},
    {is_fields_line, read_fields_log, "there is no #Fields line before it", try_columns},
    {is_table_header, read_table, "", try_columns},
    {is_twitter_row, read_twitter, "not in Twitter's layout", ""},
    {is_layout_line, read_layout_log, "not in the log's format", try_log_format, true},
    {is_common_log_line, read_common_log, "not in the common or combined log format",
     try_log_format, true},
}};

Summary read_text(Input& text, Sink& sink) {
  const ReadOptions& options = sink.options();
  Lines lines(text);
  Refusal refusal(options);
  std::uint64_t unknown_lines = 0;
  std::uint64_t first_unknown_line = 0;
  while (lines.number() < most_lines_before_format && lines.next()) {
    const auto line = common::trim(lines.current());
    if (line.empty()) continue;
    for (const auto& format : text_formats) {
      if (options.log_format && !format.is_log_format) continue;
      if (!format.starts_at(lines.current(), options)) continue;
      if (unknown_lines > 0 && !format.earlier_lines.empty())
        sink.skip_malformed(first_unknown_line, format.earlier_lines, unknown_lines);
      return sink.finish(format.read(lines, sink), format.advice);
    }
    refusal.consider(lines.number(), line);
    const bool could_be_request = !line.starts_with('#') && line != "[";
    if (could_be_request && unknown_lines++ == 0) first_unknown_line = lines.number();
  }
  text.fail(refusal.text().empty() ? "is empty" : refusal.text());
}

}  // namespace

Summary read(const Source& source, const ReadOptions& options, const Visitor& visit) {
  Input stored(options.name, source);
  Input plain(options.name, decompressed(stored));
  Sink sink(options, visit);
  if (!options.log_format && is_oracle_general(plain)) {
    read_oracle_general(plain, sink);
    return sink.finish("oracle-general");
  }
  Input text(options.name, as_utf8(plain));
  return read_text(text, sink);
}

Result<Summary> read_buffer(std::string_view bytes, const ReadOptions& options,
                            const Visitor& visit) {
  const auto source = [&](std::span<char> buffer) {
    const auto count = bytes.copy(buffer.data(), buffer.size());
    bytes.remove_prefix(count);
    return count;
  };
  try {
    return read(source, options, visit);
  } catch (const common::Failure& failure) {
    return Error(ErrorCode::invalid_argument, failure.what());
  }
}

}  // namespace allot::trace

#include "trace/trace.h"

#include "common/failure.h"
#include "trace/decode.h"
#include "trace/formats.h"

namespace allot::trace {
namespace {

/// A title, notes or broken lines may come before the line that shows the format.
constexpr std::uint64_t most_lines_before_format = 1000;

std::string read_text(Input& text, Sink& sink) {
  Lines lines(text);
  std::uint64_t unknown_lines = 0;
  std::uint64_t first_unknown_line = 0;
  while (lines.number() < most_lines_before_format && lines.next()) {
    if (is_table_header(lines.current())) {
      read_table(lines, sink);
      return "csv";
    }
    if (is_twitter_row(lines.current())) {
      if (unknown_lines > 0)
        sink.skip(first_unknown_line, "not in Twitter's layout", unknown_lines);
      read_twitter(lines, sink);
      return "twitter";
    }
    if (is_access_log_line(lines.current())) {
      if (unknown_lines > 0) sink.skip(first_unknown_line, not_a_log_line, unknown_lines);
      read_access_log(lines, sink);
      return "access-log";
    }
    if (!common::trim(lines.current()).empty() && unknown_lines++ == 0) {
      first_unknown_line = lines.number();
    }
  }
  if (unknown_lines == 0) text.fail("is empty");
  text.fail(
      "is not a trace: it has no header that names the columns key and size, as in "
      "\"time,directory,key,size\", and is not an access log, a Twitter cache trace or "
      "oracleGeneral");
}

}  // namespace

Summary read(const Source& source, const ReadOptions& options, const Visitor& visit) {
  Input stored(options.name, source);
  Input plain(options.name, decompressed(stored));
  Sink sink(options, visit);
  if (is_oracle_general(plain)) {
    read_oracle_general(plain, sink);
    return sink.finish("oracle-general");
  }
  Input text(options.name, as_utf8(plain));
  return sink.finish(read_text(text, sink));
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

#include "trace/columns.h"

#include "common/text.h"
#include "trace/cell.h"

namespace allot::trace {

std::optional<std::size_t> find_column(const Row& header,
                                       std::initializer_list<std::string_view> headings) {
  const auto width = header.width();
  for (const auto heading : headings) {
    for (std::size_t column = 0; column < width; ++column) {
      if (bare_word(header[column]) == heading) return column;
    }
  }
  return std::nullopt;
}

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

}  // namespace allot::trace

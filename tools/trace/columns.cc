#include "trace/columns.h"

#include "common/text.h"
#include "common/units.h"
#include "trace/cell.h"

namespace allot::trace {
namespace {

/// The heading may end in a unit, as "TTL (ms)" does.
void find_lifetime(const Row& header, Columns& columns) {
  for (const std::string_view name : {"ttl", "lifetime", "timetolive", "maxage", "expiresin"}) {
    for (std::size_t column = 0; column < columns.count; ++column) {
      const auto heading = bare_word(header[column]);
      if (!heading.starts_with(name)) continue;
      const auto unit = common::parse_duration("1 " + heading.substr(name.size()));
      if (!unit) continue;
      columns.lifetime = column;
      columns.lifetime_unit = *unit;
      return;
    }
  }
}

}  // namespace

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
  for (const char delimiter : delimiters) {
    Row header(delimiter);
    header.start(line);
    const auto key = find_column(header, {"key", "objectid", "objid", "object", "url", "uri",
                                          "path", "id", "anonymizedkey"});
    const auto whole_size =
        find_column(header, {"size", "sizebytes", "objectsize", "objsize", "bytes"});
    const auto size =
        whole_size ? whole_size : find_column(header, {"valuesize", "valuesizebytes"});
    const auto offset = find_column(header, {"offset", "offsetbytes", "rangeoffset", "rangestart"});
    const auto length = offset
                            ? find_column(header, {"length", "lengthbytes", "rangelength", "len"})
                            : std::nullopt;
    if (!key || (!size && !length)) continue;
    const bool size_is_length = offset && !length;
    Columns columns{
        .time =
            find_column(header, {"time", "timestamp", "times", "timeseconds", "datetime", "date"}),
        .directory = find_column(header, {"directory", "dir", "tenant", "bucket", "namespace"}),
        .key = *key,
        .size = size_is_length ? std::nullopt : size,
        .offset = offset,
        .length = size_is_length ? size : length,
        .cost = find_column(header, {"cost", "fetchcost", "misscost"}),
        .operation = find_column(header, {"operation", "op", "optype", "command", "cmd", "method",
                                          "httpmethod", "requestmethod", "verb"}),
        .has_value_sizes = !whole_size,
        .size_is_length = size_is_length,
        .count = header.width(),
        .delimiter = delimiter};
    find_lifetime(header, columns);
    return columns;
  }
  return std::nullopt;
}

}  // namespace allot::trace

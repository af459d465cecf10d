// What a trace can say of a request, and the user's word on which column says it.
#pragma once

#include <allot/result.h>

#include <array>
#include <cstddef>
#include <cstdint>
#include <map>
#include <string>
#include <string_view>

namespace allot::trace {

/// Columns are found in this order, so the test of one may ask about those before it.
enum class Field : std::uint8_t {
  key,
  request,  ///< "GET /a HTTP/1.1"
  query,
  client,
  host,
  size,
  sent,  ///< The bytes of a response with its headers.
  offset,
  length,
  range,  ///< A Range or Content-Range header.
  method,
  operation,
  status,
  time,
  date,
  ttl,
  cost,
  count,
  directory,
};

inline constexpr std::array field_names{"key",    "request",   "query",  "client",   "host",
                                        "size",   "sent",      "offset", "length",   "range",
                                        "method", "operation", "status", "time",     "date",
                                        "ttl",    "cost",      "count",  "directory"};
inline constexpr std::size_t field_count = field_names.size();

constexpr std::string_view name_of(Field field) {
  return field_names.at(static_cast<std::size_t>(field));
}

/// A heading for some fields. An empty one says that no column holds the field.
using ColumnChoices = std::map<Field, std::string>;

/// "key=object,size=response.bytes,status=".
Result<ColumnChoices> parse_column_choices(std::string_view text);

}  // namespace allot::trace

// Reads a trace in memory into text that a test can compare.
#pragma once

#include <fmt/format.h>

#include <array>
#include <string>
#include <vector>

#include "trace/trace.h"

namespace allot::trace {

struct Reading {
  /// Each as "seconds|directory|key|size", for a range "|offset+length", for another operation than
  /// get its name, for a lifetime its milliseconds, and for a count "xN".
  std::vector<std::string> requests;
  Summary summary;
  std::string error;
};

inline double seconds_of(std::optional<Time> time) {
  return time ? std::chrono::duration<double>(time->time_since_epoch()).count() : -1;
}

inline Reading read_all(std::string_view bytes, const ReadOptions& options = {}) {
  Reading reading;
  const auto result = read_buffer(bytes, options, [&](const Request& request) {
    reading.requests.push_back(fmt::format("{}|{}|{}|{}", seconds_of(request.time),
                                           request.directory, request.key, request.size));
    if (request.range)
      reading.requests.back() +=
          fmt::format("|{}+{}", request.range->offset, request.range->length);
    constexpr std::array operations{"", " set", " add", " replace", " append", " incr", " delete"};
    reading.requests.back() += operations.at(static_cast<std::size_t>(request.operation));
    if (request.lifetime)
      reading.requests.back() += fmt::format(" {}ms", request.lifetime->count());
    if (request.count != 1) reading.requests.back() += fmt::format(" x{}", request.count);
  });
  if (result) reading.summary = *result;
  if (!result) reading.error = result.error().message();
  return reading;
}

inline ReadOptions directory_by(std::string_view rule) {
  return {.directory_rule = *parse_directory_rule(rule)};
}

inline ReadOptions with_columns(std::string_view choices) {
  return {.columns = *parse_column_choices(choices)};
}

inline ReadOptions with_format(std::string_view format) {
  return {.log_format = *parse_log_format(format)};
}

}  // namespace allot::trace

// For each format, a test of its beginning and a reader. Text readers start at the current line.
#pragma once

#include <string_view>

#include "trace/input.h"
#include "trace/sink.h"

namespace allot::trace {

/// Values between commas, semicolons, tabs or bars, under a header.
bool is_table_header(std::string_view line);
void read_table(Lines& lines, Sink& sink);

/// The layout of Twitter's cache traces: a table of seven columns, with no header.
bool is_twitter_row(std::string_view line);
void read_twitter(Lines& lines, Sink& sink);

/// The common and combined formats of nginx and Apache, with or without a leading virtual host.
bool is_access_log_line(std::string_view line);
void read_access_log(Lines& lines, Sink& sink);
inline constexpr std::string_view not_a_log_line = "not in the common or combined log format";

/// The binary format of libCacheSim.
bool is_oracle_general(Input& input);
void read_oracle_general(Input& input, Sink& sink);

}  // namespace allot::trace

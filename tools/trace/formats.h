// For each format, a test of its beginning and a reader. A text reader starts at the current line,
// which has passed the test, and returns the name of the format.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "trace/input.h"
#include "trace/sink.h"

namespace allot::trace {

/// Values between commas, semicolons, tabs or bars, under a header.
bool is_table_header(std::string_view line, const ReadOptions& options);
std::string read_table(Lines& lines, Sink& sink);

/// The layout of Twitter's cache traces: a table of seven columns, with no header.
bool is_twitter_row(std::string_view line, const ReadOptions& options);
std::string read_twitter(Lines& lines, Sink& sink);

/// The W3C's extended log format, whose #Fields line names the values of the lines below.
bool is_fields_line(std::string_view line, const ReadOptions& options);
std::string read_fields_log(Lines& lines, Sink& sink);
/// Empty unless it is a #Fields line.
std::vector<std::string_view> names_in_fields_line(std::string_view line);

/// One JSON object on each line.
bool is_json_request(std::string_view line, const ReadOptions& options);
std::string read_json_lines(Lines& lines, Sink& sink);

/// Lines in a layout of the options' log format, or else in any that has a name.
bool is_layout_line(std::string_view line, const ReadOptions& options);
std::string read_layout_log(Lines& lines, Sink& sink);
/// Why the line is not in that layout. Empty if it is.
std::string layout_mismatch(std::string_view line, const LineLayout& layout,
                            const ColumnChoices& choices);

/// The common and combined formats of nginx and Apache, with or without a leading virtual host.
bool is_common_log_line(std::string_view line, const ReadOptions& options);
std::string read_common_log(Lines& lines, Sink& sink);

/// The binary format of libCacheSim.
bool is_oracle_general(Input& input);
void read_oracle_general(Input& input, Sink& sink);

}  // namespace allot::trace

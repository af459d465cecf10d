// Reads one cell of a table, or one value of a log. A table's delimiter hints at its decimal mark.
#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "trace/trace.h"

namespace allot::trace {

/// "Object ID" and "object_id" are the same word.
std::string bare_word(std::string_view text);
/// Whether the cell's bare word is one of `words`, each of which stands between spaces.
bool is_among(std::string_view words, std::string_view cell);
/// Takes the first word, and the white space before it, from the front of the text.
std::string_view take_word(std::string_view& text);
/// For a message: the first few, each in quotes.
std::string quoted_list(const std::vector<std::string>& headings);

/// Whether a number such as "1,400" has a mark that could set off thousands, and is not the decimal
/// mark that goes with this delimiter.
bool has_doubtful_mark(std::string_view text, char delimiter);

std::optional<std::uint64_t> parse_size_cell(std::string_view text, char delimiter);
std::optional<double> parse_cost_cell(std::string_view text, char delimiter);
/// A number of `unit`, or a duration such as "1h". Zero for an object that never expires.
std::optional<std::chrono::milliseconds> parse_lifetime_cell(std::string_view text, char delimiter,
                                                             std::chrono::milliseconds unit);

std::optional<Operation> parse_operation_cell(std::string_view text);
/// Whether it is a known operation that neither reads nor writes an object's bytes, such as HEAD.
bool is_other_operation(std::string_view text);

}  // namespace allot::trace

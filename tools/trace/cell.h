// Reads one cell of a table. The table's delimiter hints at its decimal mark.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace allot::trace {

/// "Object ID" and "object_id" are the same word.
std::string bare_word(std::string_view text);

std::optional<std::uint64_t> parse_size_cell(std::string_view text, char delimiter);
std::optional<double> parse_cost_cell(std::string_view text, char delimiter);

}  // namespace allot::trace

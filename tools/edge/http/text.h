// The small pieces of HTTP's syntax that many headers share.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "common/text.h"

namespace allot::edge {

using common::lower_case;
using common::parse_digits;
using common::trim;

bool equal_ignoring_case(std::string_view a, std::string_view b);

/// The trimmed, non-empty members of a comma-separated list. Commas in quotes do not separate.
std::vector<std::string_view> split_list(std::string_view list);
bool list_contains(std::string_view list, std::string_view member);

/// A malformed escape stays as it is.
std::string percent_decode(std::string_view text);
/// Escapes all but unreserved characters and those in `keep`.
std::string percent_encode(std::string_view text, std::string_view keep = "");

/// Takes the same time wherever the two differ. An empty secret matches nothing.
bool matches_secret(std::string_view offered, std::string_view secret);

}  // namespace allot::edge

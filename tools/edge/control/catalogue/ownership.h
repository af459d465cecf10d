// Whose an object is. It belongs to the origins of its rule, and not to those of its directory:
// rules with different origins can lead to one directory.
#pragma once

#include <span>
#include <string>
#include <string_view>

#include "edge/settings/settings.h"

namespace allot::edge {

/// `key` is a Location::key.
bool owns(const Settings& settings, std::string_view origin, std::string_view key);

enum class Ownership { none, part, whole };

/// How many of the objects that the rules can put in the directory belong to any of `origins`.
Ownership ownership_of(const Settings& settings, std::span<const std::string> origins,
                       std::string_view directory);

}  // namespace allot::edge

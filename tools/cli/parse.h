#pragma once

#include <optional>
#include <string>
#include <vector>

#include "cli/command.h"

namespace allot::cli {

/// Reads the words after the command's name. Returns nothing if they ask for help.
std::optional<Arguments> parse(const Command& command, const std::vector<std::string>& words);

}  // namespace allot::cli

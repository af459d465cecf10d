// The text of --help, and the parts of it that the man page shares.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "cli/command.h"

namespace allot::cli {

inline constexpr std::string_view tagline = "a disk cache that divides its own space";

/// What holds for every command, in paragraphs with a newline between them.
inline constexpr std::string_view conventions =
    "A SIZE is bytes, or like 512MiB, 10G (both powers of 1024) or 1.5GB (powers of 1000). A "
    "DURATION is like 90s, 15m, 1h30m or 7d. Put -- before a key that starts with a dash.\n"
    "Exit status: 0 if done; 1 for a miss, a declined put or damage found; 2 for any other error.";

/// "STORE DIRECTORY [KEY] --capacity SIZE [OPTIONS]".
std::string synopsis(const Command& command);
/// "--capacity SIZE".
std::string label(const Parameter& parameter);
/// Its help, and its choices if it has any.
std::string explanation(const Parameter& parameter);

std::string overview_help(const std::vector<Command>& commands);
std::string command_help(const Command& command);

}  // namespace allot::cli

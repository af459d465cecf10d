// How the lines of a log are laid out, where the log itself does not say.
#pragma once

#include <allot/result.h>

#include <string>
#include <string_view>
#include <vector>

#include "trace/line_layout.h"

namespace allot::trace {

struct LogFormat {
  /// As Summary::format.
  std::string name;
  /// A log is in one of them. None for the common and combined formats, whose lines start in too
  /// many ways for a layout.
  std::vector<LineLayout> layouts{};
};

/// The name of a format, or a pattern with nginx's variables.
Result<LogFormat> parse_log_format(std::string_view text);

/// Those that have a name and layouts.
const std::vector<LogFormat>& named_log_formats();

}  // namespace allot::trace

// The text files that an origin publishes: one object to a line, '#' before a comment.
#pragma once

#include <allot/options.h>
#include <allot/result.h>

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "edge/control/catalogue/notice.h"

namespace allot::edge {

struct PopularObject {
  std::string name;
  std::uint64_t size = 0;
  std::uint64_t requests = 0;
};

/// Lines of NAME SIZE UPDATED. One bad line refuses the file, as does an empty file: both are
/// what a manifest looks like while it is being written. `source` names it in errors.
Result<std::vector<Notice>> parse_manifest(std::string_view text, std::string_view source);

/// Lines of NAME SIZE REQUESTS.
Result<std::vector<PopularObject>> parse_popularity(std::string_view text, std::string_view source);

/// Seconds since 1970, with a fraction or without, or RFC 3339. Rounds down to a microsecond.
Result<Time> parse_time(std::string_view text);

}  // namespace allot::edge

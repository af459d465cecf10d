// Reads what an origin publishes for the node, past the cache.
#pragma once

#include <fmt/format.h>

#include <cstdint>
#include <map>
#include <stop_token>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "common/text.h"
#include "edge/control/catalogue/names.h"
#include "edge/control/catalogue/ownership.h"
#include "edge/node.h"

namespace allot::edge {

/// Any status but 200 and 304 is an error. `call` gives the method and headers.
Result<Response> ask_origin(Node& node, const Origin& origin, std::string_view target, Call call,
                            const std::stop_token& stop);

/// Sorts the lines of an origin's file by directory, and turns their names into keys. Lines that
/// name another origin's objects are left out, with one warning.
template <typename Line>
std::map<std::string, std::vector<Line>> locate_lines(Node& node, const std::string& origin,
                                                      std::string_view file,
                                                      std::vector<Line> lines) {
  const auto settings = node.settings();
  std::map<std::string, std::vector<Line>> located;
  std::uint64_t strays = 0;
  std::string first_stray;
  for (Line& line : lines) {
    auto location = locate_name(*settings, line.name);
    if (location && owns(*settings, origin, location->key)) {
      line.name = std::move(location->key);
      located[location->directory].push_back(std::move(line));
    } else if (strays++ == 0) {
      first_stray = common::quote(line.name);
    }
  }
  if (strays > 0) {
    node.log(LogLevel::warning,
             fmt::format("origin {}: {}: left out {} names, such as {}, that no rule gives to it",
                         origin, file, strays, first_stray));
  }
  return located;
}

}  // namespace allot::edge

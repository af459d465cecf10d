// The JSON that the routes take. Names come back as they were sent. An unknown field is an error,
// as a misspelt one would otherwise change the meaning in silence.
#pragma once

#include <allot/limits.h>
#include <allot/options.h>
#include <allot/result.h>

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "edge/control/catalogue/notice.h"
#include "edge/http/message.h"

namespace allot::edge {

inline constexpr std::uint64_t max_control_body = 16 * MiB;

struct NamedPin {
  std::string name;
  Time until{};
};

/// Has a directory, or else any of the rest.
struct PurgeBody {
  std::optional<std::string> directory;
  std::vector<std::string> names;
  std::vector<std::string> prefixes;
  std::vector<std::string> tags;
  bool soft = false;
};

struct PlaylistBody {
  std::vector<std::string> items;
  std::size_t current = 0;
};

/// One object, or an array of them. An update without a time happened `now`.
Result<std::vector<Notice>> parse_notices(std::string_view body, Time now);
/// One object, or an array of them.
Result<std::vector<NamedPin>> parse_pins(std::string_view body);
Result<PurgeBody> parse_purge(std::string_view body);
Result<PlaylistBody> parse_playlist(std::string_view body);

/// {"error": message}
Response error_response(int status, std::string_view message);
/// 400 for a bad argument, 413 past a limit, and otherwise 503: the caller should try again.
Response error_response(const Error& error);

}  // namespace allot::edge

// Which directory a request belongs to.
#pragma once

#include <allot/result.h>

#include <cstddef>
#include <string>
#include <string_view>

namespace allot::trace {

struct DirectoryRule {
  enum class Kind {
    usual,  ///< A table's directory column, or a log's first path segment.
    path,
    host,
    extension,
    column,
    none,
  };
  Kind kind = Kind::usual;
  std::size_t segments = 1;
  std::string column{};
};

/// "path", "path:N", "host", "extension", "column:NAME" or "none".
Result<DirectoryRule> parse_directory_rule(std::string_view text);

/// The name under `rule` for a key that may be a path or a URL, where the trace names the
/// directory `given`, or none. Empty if the rule needs a host and the key has none.
[[nodiscard]] std::string_view directory_of(const DirectoryRule& rule, std::string_view key,
                                            std::string_view given);

inline constexpr std::string_view only_directory = "all";

}  // namespace allot::trace

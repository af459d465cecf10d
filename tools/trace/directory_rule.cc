#include "trace/directory_rule.h"

#include <algorithm>

#include "common/text.h"
#include "common/units.h"

namespace allot::trace {
namespace {

struct Url {
  std::string_view host;
  /// Without leading slashes or a query.
  std::string_view path;
};

Url split_url(std::string_view key) {
  Url url{.host = {}, .path = key.substr(0, key.find('?'))};
  const auto slash = url.path.find('/');
  if (slash != std::string_view::npos && slash > 0 && url.path.substr(slash - 1, 3) == "://") {
    url.path.remove_prefix(slash + 2);
    url.host = url.path.substr(0, url.path.find('/'));
    url.path.remove_prefix(url.host.size());
  }
  while (url.path.starts_with('/')) url.path.remove_prefix(1);
  return url;
}

/// The last segment names the object, so it is never part of the directory.
std::string_view leading_segments(std::string_view path, std::size_t count) {
  std::size_t end = 0;
  for (auto slash = path.find('/'); slash != std::string_view::npos && count > 0; --count) {
    end = slash;
    slash = path.find('/', slash + 1);
  }
  return end == 0 ? "/" : path.substr(0, end);
}

std::string_view extension_of(std::string_view path) {
  const auto dot = path.find_last_of("./");
  return dot == std::string_view::npos || path[dot] == '/' ? "(none)" : path.substr(dot);
}

}  // namespace

Result<DirectoryRule> parse_directory_rule(std::string_view text) {
  using enum DirectoryRule::Kind;
  if (text == "path") return DirectoryRule{.kind = path};
  if (text == "host") return DirectoryRule{.kind = host};
  if (text == "extension") return DirectoryRule{.kind = extension};
  if (text == "none") return DirectoryRule{.kind = none};
  const auto argument = text.substr(text.find(':') + 1);
  if (text.starts_with("column:") && !argument.empty()) {
    return DirectoryRule{.kind = column, .column = std::string(argument)};
  }
  if (const auto count = common::parse_whole_number(argument);
      text.starts_with("path:") && count && *count > 0) {
    return DirectoryRule{.kind = path, .segments = *count};
  }
  return Error(ErrorCode::invalid_argument,
               common::quote(text) + " is not path, path:N, host, extension, column:NAME or none");
}

std::string_view directory_of(const DirectoryRule& rule, std::string_view key,
                              std::string_view given) {
  using enum DirectoryRule::Kind;
  if (rule.kind == path) return leading_segments(split_url(key).path, rule.segments);
  if (rule.kind == host) return split_url(key).host;
  if (rule.kind == extension) return extension_of(split_url(key).path);
  return rule.kind == none ? only_directory : given;
}

}  // namespace allot::trace

#pragma once

#include <allot/result.h>

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace allot::edge {

/// An http or https URL.
struct Url {
  bool tls = false;
  /// In lower case, and an IPv6 address without its brackets.
  std::string host;
  std::uint16_t port = 80;
  /// Path and query. Empty if the URL has neither.
  std::string target;

  static Result<Url> parse(std::string_view text);
  /// The value of a Host header.
  [[nodiscard]] std::string authority() const;
  /// Scheme and authority.
  [[nodiscard]] std::string root() const;

  bool operator==(const Url&) const = default;
};

/// The one spelling of a path and query that rules and keys use: in the path, no dot segments,
/// and escapes in upper case and only where needed. Nothing if an origin might take the path to
/// lie outside the prefix that it seems to have.
std::optional<std::string> normalize_target(std::string_view target);
/// The target as it is, since a signature may cover its spelling. With dot segments, which could
/// lead out of an origin's own path, it is normalized.
std::optional<std::string> spelling_for_origin(std::string_view target);
/// Whether its path escapes a letter, a digit or one of "-._", as no ordinary client does.
bool has_needless_escape(std::string_view target);

}  // namespace allot::edge

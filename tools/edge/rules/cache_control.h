#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <string_view>

#include "edge/http/message.h"

namespace allot::edge {

/// The node's name in Via, Cache-Status and Surrogate-Capability.
inline constexpr std::string_view cache_name = "allot";

/// The directives of a request or a response. Where they conflict or are malformed, the reading
/// that reuses least wins.
struct CacheControl {
  using Seconds = std::optional<std::chrono::seconds>;

  Seconds max_age;
  Seconds s_maxage;
  Seconds max_stale;
  Seconds min_fresh;
  Seconds stale_while_revalidate;
  Seconds stale_if_error;
  bool no_cache = false;
  bool no_store = false;
  bool is_private = false;
  bool is_public = false;
  /// Or proxy-revalidate.
  bool must_revalidate = false;
  bool must_understand = false;
  bool only_if_cached = false;
  /// A well-formed public, must-revalidate or s-maxage: all that lets the answer to a request with
  /// Authorization go to others (RFC 9111, section 3.5).
  bool for_all_users = false;
  /// It is from CDN-Cache-Control, which sets Expires aside too.
  bool targeted = false;
  /// The list in no-cache="...": headers that are for the first client alone.
  std::string withheld_headers;

  static CacheControl parse(std::string_view value);
  static CacheControl of_request(const Headers& headers);
  /// Of a response, by Cache-Control alone.
  static CacheControl for_clients(const Headers& headers);
  /// A valid CDN-Cache-Control stands alone (RFC 9213). Otherwise Surrogate-Control overrides all
  /// of Cache-Control but `private`.
  static CacheControl of_response(const Headers& headers);

  /// As a header's value in place of `value`, of which no-transform and immutable are kept.
  [[nodiscard]] std::string replacing(std::string_view value) const;
};

/// Larger counts of seconds read as this one (RFC 9111, section 1.2.2).
inline constexpr std::chrono::seconds longest_delta{std::int64_t{1} << 31};
std::optional<std::chrono::seconds> parse_delta_seconds(std::string_view text);

}  // namespace allot::edge

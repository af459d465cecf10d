// What a [[rule]] says of requests and answers, beside where they go.
#pragma once

#include <chrono>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "edge/http/message.h"
#include "edge/settings/section.h"

namespace allot::edge {

/// A list of names, each of which may end in `*`.
using Patterns = std::vector<std::string>;
bool matches_any(const Patterns& patterns, std::string_view name);

struct Treatment {
  std::optional<bool> pass_host;
  std::optional<bool> ignore_client_reload;
  std::optional<bool> ignore_etag;
  std::optional<std::int64_t> follow_redirects;
  /// Beside the origins, where a redirect may lead: as in a Host header.
  std::vector<std::string> redirect_hosts;

  Patterns drop_query;
  std::optional<Patterns> keep_query;
  std::optional<bool> sort_query;

  std::optional<bool> bypass;
  Patterns bypass_cookies;
  /// In lower case.
  Patterns bypass_headers;

  std::vector<std::string> strip_request_headers;
  Headers set_request_headers;
  std::vector<std::string> strip_response_headers;
  Headers set_response_headers;
  std::map<int, std::chrono::seconds> ttl_by_status;

  /// With `answers_only`, any key that is about requests is a problem.
  static Treatment read(const Section& section, bool answers_only);
  /// What `other` says goes before this. Lists and tables add up.
  void refine(const Treatment& other);

  [[nodiscard]] bool rewrites_query() const {
    return !drop_query.empty() || keep_query || sort_query == true;
  }
  /// A normalized target, with its query as the key has it.
  [[nodiscard]] std::string key_for(std::string target) const;
  [[nodiscard]] bool bypasses(const Headers& request) const;
  /// Removes what the origin is not to get from a client.
  void screen(Headers& request) const;
  /// Whether edit_response() takes away the origin's value of this header.
  [[nodiscard]] bool hides(std::string_view name) const;
  void edit_response(int status, Headers& response) const;
};

}  // namespace allot::edge

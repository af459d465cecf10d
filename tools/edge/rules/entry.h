// A response without its body, as it is kept in an object's metadata.
#pragma once

#include <allot/options.h>

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "edge/http/message.h"

namespace allot::edge {

/// Their words are the tags by which a copy can be purged.
inline constexpr std::string_view tag_headers = "Surrogate-Key, Cache-Tag";

/// How far a node's list of purges had got. Unlike the time of day, it never runs backwards.
struct PurgeMark {
  /// Tells the list from one that was lost, and from another node's. 0 in earlier releases'
  /// entries.
  std::uint64_t list = 0;
  /// Each purge has a later time than all before it.
  Time latest{};
};

/// All that a hit needs is worked out once, when the response arrives.
struct Entry {
  int status = 200;
  Time received{};
  /// From the request to the answer.
  std::chrono::milliseconds delay{};
  std::chrono::milliseconds initial_age{};
  std::chrono::seconds lifetime{};
  std::chrono::seconds stale_while_revalidate{};
  std::chrono::seconds stale_if_error{};
  /// Part of the keys of further variants, so that replacing this one orphans them.
  std::uint64_t family = 0;
  /// The origin stated no lifetime.
  bool heuristic = false;
  /// Never to be served stale.
  bool must_revalidate = false;
  /// May answer a request with Authorization.
  bool for_all_users = false;
  /// It answered a request with a cookie, and nothing in it says that it is for others too.
  bool maybe_personal = false;
  /// It suits a request whatever `forwarding` says.
  bool for_any_forwarding = false;
  /// It is from the second release, which did not record the redirects that it followed or the tags
  /// that it hid.
  bool is_from_second_release = false;
  /// From before it was asked for.
  PurgeMark purges{};

  std::string origin;
  /// A strong ETag or Last-Modified, if it has one.
  std::string validator;
  /// The names in Vary, and what the request that fetched it had for them.
  std::string vary;
  std::string variant;
  /// A Content-Encoding that the request accepted, and that Vary does not account for. It then
  /// suits only the requests that accept it too.
  std::string coding;
  /// A digest of forwarding_of() the request that fetched it; empty if that was.
  std::string forwarding;
  /// As they are sent, without Age and the framing.
  std::string header_lines;
  /// Digests of the URL that redirects led to: without its query, and of the query. Empty if none
  /// was followed.
  std::string final_path;
  std::string final_query;
  /// The lines that limit_by_redirects() rewrote, as they were.
  std::string final_lines;
  /// The tags that a rule took out of the headers, with commas between them.
  std::string hidden_tags;

  [[nodiscard]] Time requested() const {
    return std::chrono::floor<std::chrono::milliseconds>(received) - delay;
  }
  [[nodiscard]] Headers headers() const { return parse_lines(header_lines); }
  static Headers parse_lines(std::string_view lines);
  /// See Description::validator. Two URLs can have one validator for different bodies.
  [[nodiscard]] std::string version_name() const {
    return validator.empty() ? "" : validator + final_path;
  }

  /// Its Content-Encoding, unless Vary names Accept-Encoding.
  [[nodiscard]] std::string coding_without_vary(const Headers& response) const;

  [[nodiscard]] std::string encode() const;
  /// Nothing if it is not an entry, or is one that an earlier release should perhaps not have
  /// stored.
  static std::optional<Entry> decode(std::string_view metadata);
};

}  // namespace allot::edge

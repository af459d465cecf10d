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

  std::string origin;
  /// See Description::validator.
  std::string validator;
  /// The names in Vary, and what the request that fetched it had for them.
  std::string vary;
  std::string variant;
  /// A digest of forwarding_of() the request that fetched it; empty if that was.
  std::string forwarding;
  /// As they are sent, without Age and the framing.
  std::string header_lines;

  [[nodiscard]] Time requested() const {
    return std::chrono::floor<std::chrono::milliseconds>(received) - delay;
  }
  [[nodiscard]] Headers headers() const;

  [[nodiscard]] std::string encode() const;
  /// Nothing if it is not an entry, or is one that release 0.1 should perhaps not have stored.
  static std::optional<Entry> decode(std::string_view metadata);
};

}  // namespace allot::edge

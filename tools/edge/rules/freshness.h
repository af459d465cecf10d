// When a shared cache may store a response and use it again (RFC 9111 and RFC 5861).
#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <string_view>

#include "edge/http/message.h"
#include "edge/rules/cache_control.h"
#include "edge/rules/entry.h"

namespace allot::edge {

/// A response as it came from an origin, less its hop-by-hop headers.
struct Arrival {
  int status = 200;
  Headers headers{};
  Time requested{};
  Time received{};
  /// Stands in for the directives in the headers. See limit_by_redirects().
  std::optional<CacheControl> control{};
};

struct Assessment {
  Entry entry;
  /// Whether it may be stored, or given to anyone but the client that asked.
  bool storable = false;
  /// It is not storable, but only because the request had a cookie.
  bool withheld_for_cookie = false;
  /// Whether a stored copy could be confirmed without sending it again.
  bool revalidatable = false;
  /// Header lines that are for the client that asked and are not in the entry: its cookies.
  std::string personal_lines;
};

/// How to treat a response that states no lifetime.
struct Heuristics {
  /// Its lifetime. Without it, a tenth of the time since it last changed.
  std::optional<std::chrono::seconds> default_ttl{};
  /// Whether to share it even if the request had a cookie.
  bool despite_cookies = false;
  /// The lifetime that a rule gives to its status. It goes before the others.
  std::optional<std::chrono::seconds> status_ttl{};

  [[nodiscard]] bool may_share(const Entry& entry) const {
    return despite_cookies || !entry.maybe_personal;
  }
};

/// Here and below, `request` is as the origin gets it: that is what it answers by.
Assessment assess(const Headers& request, Arrival arrival, const Heuristics& heuristics);

/// What a response says of its own freshness, by `control`.
struct Lifetime {
  std::optional<std::chrono::seconds> stated;
  /// Nothing if its status allows no guess.
  std::optional<std::chrono::seconds> guessed;
  /// When it was sent.
  std::chrono::seconds age;
};
Lifetime lifetime_of(const Arrival& arrival, const CacheControl& control,
                     const Heuristics& heuristics);

/// Whether a response is for its own client alone, because of credentials or a cookie that it sets.
bool is_personal(const Headers& request, const Headers& response, const CacheControl& control,
                 bool states_lifetime);

/// For what must be compared but never written to the store, such as cookies and signed URLs.
std::string digest_of(std::string_view secret);

/// The stored headers, updated by those of a 304.
Headers freshen(Headers stored, const Headers& update);

std::chrono::milliseconds age_of(const Entry& entry, Time now);
inline bool is_fresh(const Entry& entry, Time now) { return age_of(entry, now) < entry.lifetime; }

enum class Reuse { fresh, stale, stale_while_revalidating, after_validation };
Reuse judge_reuse(const Entry& entry, const CacheControl& request, Time now);

/// Whether to serve the entry after the origin answered with `status`, or 0 if it did not answer.
bool may_replace_error(const Entry& entry, const CacheControl& request, int status, Time now);

/// What a request has for the headers named in `vary`, in a form that compares by equality.
std::string variant_of(std::string_view vary, const Headers& request);
bool suits(const Entry& entry, const Headers& request);
/// For a response to the node's own request, which has neither Accept-Encoding nor forwarding
/// headers: every client can use it as it is.
void offer_to_all_clients(Entry& entry);
/// Where a variant is kept when `first`, another one, has the place where it was looked for.
std::string variant_key(std::string_view key, const Entry& first, const Headers& request);

}  // namespace allot::edge

#include "edge/rules/redirects.h"

#include <algorithm>
#include <array>

#include "edge/http/text.h"

namespace allot::edge {
namespace {

using std::chrono::seconds;

constexpr std::array rewritten_headers{"Cache-Control", "CDN-Cache-Control", "Expires"};

/// One response's directives. Where it has a lifetime, max_age and s_maxage are both set.
struct Hop {
  CacheControl control;
  seconds age;
  /// Whether s_maxage was stated.
  bool has_shared_lifetime;
};

/// `ttl` stands in for a lifetime that is not stated.
Hop hop_of(const Arrival& response, CacheControl control, const Headers& request,
           std::optional<seconds> ttl) {
  const Lifetime lifetime = lifetime_of(response, control, {});
  const bool stated = lifetime.stated.has_value();
  const bool has_shared_lifetime = control.s_maxage.has_value();
  control.is_private |= is_personal(request, response.headers, control, stated);
  control.for_all_users &= stated || control.is_public;
  control.must_revalidate |=
      has_shared_lifetime && !control.stale_while_revalidate && !control.stale_if_error;
  control.s_maxage = stated ? lifetime.stated : ttl;
  if (!control.max_age) control.max_age = control.s_maxage;
  return {std::move(control), lifetime.age, has_shared_lifetime};
}

// The lifetime of a redirect may shorten a guess, and must not take its place.
Hop final_hop(const Arrival& response, CacheControl control, const Headers& request,
              const std::vector<Hop>& redirects, const Heuristics& heuristics) {
  const auto has_lifetime = [](const Hop& hop) { return hop.control.max_age.has_value(); };
  const bool limited = std::ranges::any_of(redirects, has_lifetime);
  const auto guess = limited ? lifetime_of(response, control, heuristics).guessed : std::nullopt;
  Hop hop = hop_of(response, std::move(control), request, guess);
  hop.control.no_cache |= limited && !has_lifetime(hop);
  return hop;
}

void lower(CacheControl::Seconds& limit, seconds value) {
  limit = std::clamp(std::min(limit.value_or(value), value), seconds(0), longest_delta);
}

/// How long past `lifetime` no hop has outlived its own grace. Nothing if none states one.
CacheControl::Seconds common_grace(const std::vector<Hop>& hops,
                                   CacheControl::Seconds CacheControl::*grace, seconds lifetime) {
  CacheControl::Seconds common;
  bool stated = false;
  for (const Hop& hop : hops) {
    const CacheControl& own = hop.control;
    if (!own.s_maxage && !(own.*grace)) continue;
    stated = stated || (own.*grace).has_value();
    lower(common, own.s_maxage.value_or(lifetime) + (own.*grace).value_or(seconds(0)) - lifetime);
  }
  return stated ? common : std::nullopt;
}

/// The last hop is the final response. Lifetimes in the result count from `age`.
CacheControl strictest_of(std::vector<Hop> hops, seconds age) {
  CacheControl all = hops.back().control;
  all.max_age = all.s_maxage = std::nullopt;
  for (Hop& hop : hops) {
    CacheControl& own = hop.control;
    for (const auto lifetime : {&CacheControl::max_age, &CacheControl::s_maxage}) {
      if (own.*lifetime) lower(all.*lifetime, *(own.*lifetime) += age - hop.age);
    }
    for (const auto flag : {&CacheControl::no_cache, &CacheControl::no_store,
                            &CacheControl::is_private, &CacheControl::must_revalidate}) {
      all.*flag |= own.*flag;
    }
    all.for_all_users &= own.for_all_users;
  }
  const seconds lifetime = all.s_maxage.value_or(seconds(0));
  for (const auto grace : {&CacheControl::stale_while_revalidate, &CacheControl::stale_if_error})
    all.*grace = common_grace(hops, grace, lifetime);
  // No grace at all would read as no limit while the origin is unreachable.
  all.must_revalidate |= all.stale_if_error == seconds(0);
  // Beside a lifetime, s-maxage allows sharing and forbids stale answers, so it is not made up.
  if (std::ranges::none_of(hops, &Hop::has_shared_lifetime)) all.s_maxage.reset();
  if (all.no_store || all.is_private) all.is_public = false;
  if (all.no_store) all.max_age = all.s_maxage = std::nullopt;
  return all;
}

void add_tags(Headers& response, const Headers& redirect) {
  for (const Header& tags : redirect) {
    const auto is_the_same = [&](const Header& each) {
      return equal_ignoring_case(each.name, tags.name) && each.value == tags.value;
    };
    if (list_contains(tag_headers, tags.name) && std::ranges::none_of(response, is_the_same))
      response.add(tags.name, tags.value);
  }
}

}  // namespace

void add_vary_of_redirects(Headers& response, const Chain& chain, const Headers& request) {
  if (chain.redirects.empty()) return;
  std::string names = request.has("Cookie") ? "Cookie" : "";
  for (const Chain::Redirect& redirect : chain.redirects)
    names += "," + redirect.headers.joined("Vary");
  for (const std::string_view name : split_list(names)) {
    if (!list_contains(response.joined("Vary"), name)) response.add("Vary", name);
  }
}

std::string limit_by_redirects(Arrival& arrival, const Chain& chain, const Headers& request,
                               const Heuristics& heuristics) {
  if (chain.redirects.empty()) return {};
  Headers& headers = arrival.headers;
  std::vector<Hop> for_node;
  std::vector<Hop> for_clients;
  for (const auto& [status, fields, ttl] : chain.redirects) {
    const Arrival redirect{.status = status, .headers = fields, .received = arrival.received};
    for_node.push_back(hop_of(redirect, CacheControl::of_response(fields), request, ttl));
    // A client never sees the redirect, so what that tells the node alone binds the client too.
    for_clients.push_back(for_node.back());
    for_clients.push_back(hop_of(redirect, CacheControl::for_clients(fields), request, {}));
    add_tags(headers, fields);
  }
  for_node.push_back(
      final_hop(arrival, CacheControl::of_response(headers), request, for_node, heuristics));
  CacheControl plain = CacheControl::for_clients(headers);
  if (plain.s_maxage && !plain.max_age) plain.max_age = seconds(0);
  // A client is not given longer than the node has.
  const Heuristics as_the_node{.status_ttl = for_node.back().control.s_maxage.value_or(seconds(0))};
  for_clients.push_back(final_hop(arrival, std::move(plain), request, for_clients, as_the_node));
  const seconds age = std::ranges::max(for_node, {}, &Hop::age).age;
  arrival.control = strictest_of(std::move(for_node), age);

  std::string replaced;
  for (const Header& header : headers) {
    const auto is_named = [&](const char* name) { return equal_ignoring_case(header.name, name); };
    if (std::ranges::any_of(rewritten_headers, is_named)) Headers{header}.write_to(replaced);
  }
  const auto rewrite = [&](const char* name, const CacheControl& control) {
    const std::string value = control.replacing(headers.joined(name));
    headers.erase(name);
    if (!value.empty()) headers.add(name, value);
  };
  rewrite("Cache-Control", strictest_of(std::move(for_clients), age));
  if (headers.has("CDN-Cache-Control")) rewrite("CDN-Cache-Control", *arrival.control);
  headers.erase("Expires");
  if (age > seconds(0)) headers.set("Age", std::to_string(age.count()));
  return replaced;
}

Headers headers_before_limits(const Entry& entry) {
  Headers headers = entry.headers();
  if (entry.final_path.empty()) return headers;
  for (const char* name : rewritten_headers) headers.erase(name);
  for (const Header& own : Entry::parse_lines(entry.final_lines)) headers.add(own.name, own.value);
  return headers;
}

bool leads_to(const Chain& chain, const Entry& held, const Headers& not_modified) {
  return chain.final_path == held.final_path &&
         (chain.final_query == held.final_query || not_modified.joined("ETag").starts_with('"'));
}

}  // namespace allot::edge

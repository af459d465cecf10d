#include "edge/rules/freshness.h"

#include <openssl/sha.h>

#include <algorithm>
#include <array>

#include "edge/http/text.h"
#include "edge/rules/date.h"
#include "edge/rules/forwarding.h"

namespace allot::edge {
namespace {

using std::chrono::milliseconds;
using std::chrono::seconds;
using std::chrono::sys_seconds;

bool is_cacheable_by_default(int status) {
  constexpr std::array statuses{200, 203, 204, 300, 301, 308, 404, 405, 410, 414, 501};
  return std::ranges::find(statuses, status) != statuses.end();
}

// These answer one request's conditions, range or rate, and say nothing of the object.
bool is_about_the_request(int status) {
  constexpr std::array statuses{206, 226, 304, 412, 416, 428, 429, 431, 511};
  return std::ranges::find(statuses, status) != statuses.end();
}

std::optional<sys_seconds> date_in(const Headers& headers, std::string_view name) {
  const auto value = headers.find(name);
  return value ? parse_http_date(*value) : std::nullopt;
}

std::optional<seconds> stated_lifetime(const CacheControl& control, const Headers& headers,
                                       sys_seconds date) {
  if (control.no_cache) return seconds(0);
  if (control.s_maxage) return control.s_maxage;
  if (control.max_age) return control.max_age;
  if (control.targeted || !headers.has("Expires")) return std::nullopt;
  // A malformed date, or several, mean that it has expired.
  return parse_http_date(headers.joined("Expires")).value_or(date) - date;
}

seconds guess_lifetime(int status, seconds unchanged_for, const Heuristics& heuristics) {
  constexpr seconds longest_for_an_error{5};
  if (heuristics.status_ttl) return *heuristics.status_ttl;
  const seconds guess =
      heuristics.default_ttl.value_or(std::min<seconds>(unchanged_for / 10, std::chrono::days(1)));
  return status >= 400 ? std::min(guess, longest_for_an_error) : guess;
}

sys_seconds date_of(const Arrival& arrival) {
  return date_in(arrival.headers, "Date").value_or(std::chrono::floor<seconds>(arrival.received));
}

seconds stated_age(const Headers& headers) {
  // RFC 9111, section 5.1: the first value counts, and a malformed one is ignored.
  const std::string_view ages = headers.find("Age").value_or("");
  return parse_delta_seconds(trim(ages.substr(0, ages.find(',')))).value_or(seconds(0));
}

milliseconds initial_age_of(const Arrival& arrival, sys_seconds date) {
  const milliseconds apparent = std::chrono::floor<seconds>(arrival.received) - date;
  const auto delay = std::chrono::floor<milliseconds>(arrival.received - arrival.requested);
  return std::clamp<milliseconds>(std::max(apparent, stated_age(arrival.headers) + delay), {},
                                  longest_delta);
}

// RFC 9110, section 8.8.2.2: within its own second, an object can change and keep its date.
std::string strong_validator(const Headers& headers, std::optional<sys_seconds> modified,
                             sys_seconds date) {
  const std::string_view etag = headers.find("ETag").value_or("");
  if (etag.starts_with('"')) return std::string(etag);
  // Two runs of a compressor need not give the same bytes.
  if (!etag.empty() && headers.has("Content-Encoding")) return "";
  return modified && *modified < date ? std::string(*headers.find("Last-Modified")) : "";
}

// must-revalidate shares a page only for as long as the origin says, and a guess is not that.
bool is_for_all_users(const CacheControl& control, bool states_lifetime) {
  return control.for_all_users && (states_lifetime || control.is_public);
}

bool allows_guess(int status, const CacheControl& control, const Heuristics& heuristics) {
  return control.is_public || is_cacheable_by_default(status) || heuristics.status_ttl;
}

bool may_store(const Arrival& arrival, const CacheControl& control, const Entry& entry,
               const Headers& request, const Heuristics& heuristics) {
  const int status = arrival.status;
  if (control.no_store || control.is_private || is_about_the_request(status)) return false;
  if (control.must_understand && !is_cacheable_by_default(status)) return false;
  if (list_contains(entry.vary, "*") || CacheControl::of_request(request).no_store) return false;
  if (is_personal(request, arrival.headers, control, !entry.heuristic)) return false;
  return !entry.heuristic || allows_guess(status, control, heuristics);
}

bool is_never_reused_unasked(const Entry& entry) {
  return entry.lifetime + entry.stale_while_revalidate + entry.stale_if_error == seconds(0);
}

// Users' pages often have one Last-Modified, so a 304 that rests on it proves nothing.
bool needs_more_than_a_date(const Entry& entry, const CacheControl& control,
                            const Headers& response) {
  return is_never_reused_unasked(entry) && !control.is_public && !response.has("ETag");
}

std::string take_personal_lines(Headers& headers, const CacheControl& control) {
  const std::string names = control.withheld_headers + "Set-Cookie";
  std::string lines;
  for (const std::string_view name : split_list(names)) {
    for (const Header& header : headers) {
      if (equal_ignoring_case(header.name, name)) Headers{header}.write_to(lines);
    }
    headers.erase(name);
  }
  return lines;
}

// The key has a host's name, but not its port.
std::string route_of(const Headers& request) {
  const std::string_view host = request.find("Host").value_or("");
  const bool bare = host.find(':') == std::string_view::npos && !host.ends_with('.');
  return forwarding_of(request).append(bare ? "" : host);
}

}  // namespace

std::string digest_of(std::string_view secret) {
  if (secret.empty()) return {};
  std::array<unsigned char, SHA256_DIGEST_LENGTH> digest{};
  SHA256(reinterpret_cast<const unsigned char*>(secret.data()), secret.size(), digest.data());
  return common::hex(std::string(digest.begin(), digest.begin() + digest.size() / 2));
}

Lifetime lifetime_of(const Arrival& arrival, const CacheControl& control,
                     const Heuristics& heuristics) {
  const sys_seconds date = date_of(arrival);
  const seconds apparent_age = std::chrono::floor<seconds>(arrival.received) - date;
  Lifetime lifetime{.stated = stated_lifetime(control, arrival.headers, date),
                    .guessed = std::nullopt,
                    .age = std::max(apparent_age, stated_age(arrival.headers))};
  if (allows_guess(arrival.status, control, heuristics)) {
    const seconds unchanged_for = date - date_in(arrival.headers, "Last-Modified").value_or(date);
    lifetime.guessed = guess_lifetime(arrival.status, unchanged_for, heuristics);
  }
  return lifetime;
}

bool is_personal(const Headers& request, const Headers& response, const CacheControl& control,
                 bool states_lifetime) {
  if (request.has("Authorization") && !is_for_all_users(control, states_lifetime)) return true;
  // A response that sets a cookie is very likely personal, whatever its lifetime says.
  return response.has("Set-Cookie") && !control.is_public && !control.s_maxage;
}

Assessment assess(const Headers& request, Arrival arrival, const Heuristics& heuristics) {
  Headers& headers = arrival.headers;
  if (!headers.has("Date")) headers.add("Date", format_http_date(arrival.received));
  const CacheControl control =
      arrival.control ? *arrival.control : CacheControl::of_response(headers);
  const sys_seconds date = date_of(arrival);
  const auto modified = date_in(headers, "Last-Modified");
  const auto stated = stated_lifetime(control, headers, date);
  const seconds guessed =
      guess_lifetime(arrival.status, date - modified.value_or(date), heuristics);

  Assessment result;
  Entry& entry = result.entry;
  entry.status = arrival.status;
  entry.received = arrival.received;
  // Between whole milliseconds, as they are stored.
  entry.delay = std::max(std::chrono::floor<milliseconds>(arrival.received) -
                             std::chrono::floor<milliseconds>(arrival.requested),
                         milliseconds(0));
  entry.initial_age = initial_age_of(arrival, date);
  entry.heuristic = !stated;
  entry.lifetime = std::clamp(stated.value_or(guessed), {}, longest_delta);
  entry.stale_while_revalidate = control.stale_while_revalidate.value_or(seconds(0));
  entry.stale_if_error = control.stale_if_error.value_or(seconds(0));
  entry.for_all_users = is_for_all_users(control, stated.has_value());
  entry.validator = strong_validator(headers, modified, date);
  entry.vary = lower_case(headers.joined("Vary"));
  entry.variant = variant_of(entry.vary, request);
  entry.coding = entry.coding_without_vary(headers);
  // What the origin sends though it was not accepted, it sends to all.
  if (!accepts_codings(request, entry.coding)) entry.coding.clear();
  entry.forwarding = digest_of(route_of(request));

  const bool for_a_cookie = request.has("Cookie") && !list_contains(entry.vary, "cookie");
  entry.maybe_personal =
      for_a_cookie && (!stated || needs_more_than_a_date(entry, control, headers));
  const bool allows_stale = control.stale_while_revalidate || control.stale_if_error;
  // What may be one user's page is never served stale.
  entry.must_revalidate = control.must_revalidate || control.no_cache ||
                          (control.s_maxage && !allows_stale) ||
                          (for_a_cookie && (!stated || is_never_reused_unasked(entry)));

  const bool allowed = may_store(arrival, control, entry, request, heuristics);
  result.personal_lines = take_personal_lines(headers, control);
  result.storable = allowed && heuristics.may_share(entry);
  result.withheld_for_cookie = allowed && !result.storable;
  result.revalidatable = modified || headers.has("ETag");
  headers.erase("Age");
  headers.erase("Content-Length");
  if (headers.has(surrogate_control)) {  // In the one spelling that append_for_client looks for.
    const std::string directives = headers.joined(surrogate_control);
    headers.erase(surrogate_control);
    headers.add(surrogate_control, directives);
  }
  headers.write_to(entry.header_lines);
  return result;
}

Headers freshen(Headers stored, const Headers& update) {
  // These describe the stored bytes and whom they are for, which a 304 does not change.
  constexpr std::string_view kept =
      "Content-Length, Content-Encoding, Content-Range, Content-MD5, ETag, Vary";
  stored.erase("Date");
  for (const Header& header : update) {
    if (!list_contains(kept, header.name)) stored.erase(header.name);
  }
  for (const Header& header : update) {
    if (!list_contains(kept, header.name)) stored.add(header.name, header.value);
  }
  return stored;
}

milliseconds age_of(const Entry& entry, Time now) {
  return entry.initial_age +
         std::max(std::chrono::floor<milliseconds>(now - entry.received), milliseconds(0));
}

Reuse judge_reuse(const Entry& entry, const CacheControl& request, Time now) {
  const milliseconds age = age_of(entry, now);
  if (request.no_cache || (request.max_age && age >= *request.max_age)) {
    return Reuse::after_validation;
  }
  if (age + request.min_fresh.value_or(seconds(0)) < entry.lifetime) return Reuse::fresh;
  if (entry.must_revalidate || request.min_fresh) return Reuse::after_validation;
  if (age < entry.lifetime + entry.stale_while_revalidate) return Reuse::stale_while_revalidating;
  if (request.max_stale && age < entry.lifetime + *request.max_stale) return Reuse::stale;
  return Reuse::after_validation;
}

bool may_replace_error(const Entry& entry, const CacheControl& request, int status, Time now) {
  if (status != 0 && status != 500 && (status < 502 || status > 504)) return false;
  if (entry.must_revalidate && !is_fresh(entry, now)) return false;
  const seconds grace = std::max(entry.stale_if_error, request.stale_if_error.value_or(seconds(0)));
  // A cache that is cut off may serve stale content (RFC 9111, section 4.2.4), unless told how
  // long.
  if (status == 0 && grace == seconds(0)) return true;
  return age_of(entry, now) < entry.lifetime + grace;
}

std::string variant_of(std::string_view vary, const Headers& request) {
  if (vary.empty()) return {};
  std::string values;
  for (const std::string_view name : split_list(vary)) {
    if (request.has(name)) values += '=';
    const std::string value = request.joined(name);
    if (name.starts_with("accept")) {
      for (const std::string_view member : split_list(value)) values += lower_case(member) + ",";
    } else {
      values += value;
    }
    values += '\n';
  }
  return digest_of(values);
}

bool suits(const Entry& entry, const Headers& request) {
  return entry.variant == variant_of(entry.vary, request) &&
         (entry.coding.empty() || accepts_codings(request, entry.coding)) &&
         (entry.for_any_forwarding || entry.forwarding == digest_of(route_of(request)));
}

void offer_to_all_clients(Entry& entry) {
  entry.for_any_forwarding = entry.status == 200;
  if (entry.vary != "accept-encoding" || entry.headers().has("Content-Encoding")) return;
  entry.vary.clear();
  entry.variant.clear();
}

std::string variant_key(std::string_view key, const Entry& first, const Headers& request) {
  std::string variant =
      variant_of(first.coding.empty() ? first.vary : first.vary + ",accept-encoding", request);
  const std::string forwarding = first.for_any_forwarding ? "" : route_of(request);
  if (!forwarding.empty()) variant = digest_of(variant + forwarding);
  return std::string(key) + "\n" + std::to_string(first.family) + "\n" + variant;
}

}  // namespace allot::edge

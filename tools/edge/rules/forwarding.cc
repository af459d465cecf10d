#include "edge/rules/forwarding.h"

#include <algorithm>
#include <array>
#include <vector>

#include "edge/http/text.h"
#include "edge/rules/cache_control.h"

namespace allot::edge {
namespace {

constexpr std::string_view own_capability = "allot=\"Surrogate/1.0\"";
static_assert(own_capability.starts_with(cache_name));

constexpr auto forwarding_prefixes = std::to_array<std::string_view>(
    {"x-forwarded-", "x-original-", "x-rewrite-", "x-http-method", "x-method-override", "x-scheme",
     "x-url-scheme", "x-host", "x-script-name", "x-arr-ssl", "front-end-https", "cf-visitor",
     "fastly-ssl", "cloudfront-forwarded-proto", "surrogate-capability"});

// To CGI and its heirs, an underscore in a name is a hyphen.
bool name_starts_with(std::string_view name, std::string_view prefix) {
  const auto fold = [](char c) {
    if (c == '_') return '-';
    return c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  };
  return std::ranges::equal(name.substr(0, prefix.size()), prefix, {}, fold);
}

bool is_about_forwarding(const Header& header) {
  const auto begins_name = [&](std::string_view each) {
    return name_starts_with(header.name, each);
  };
  if (std::ranges::none_of(forwarding_prefixes, begins_name)) return false;
  if (equal_ignoring_case(header.name, "Surrogate-Capability")) {
    return header.value != own_capability;
  }
  // With its address in the key, no client would share anything with another.
  return !equal_ignoring_case(header.name, "X-Forwarded-For") &&
         !equal_ignoring_case(header.name, "X-Original-Forwarded-For");
}

/// Whether an Accept-Encoding, in lower case, takes the coding. Nothing if it does not name it.
std::optional<bool> verdict_on(std::string_view offered, std::string_view coding) {
  for (const std::string_view member : split_list(offered)) {
    if (trim(member.substr(0, member.find(';'))) != coding) continue;
    const std::size_t weight = member.find("q=");
    return weight == std::string_view::npos ||
           member.find_first_not_of("0.", weight + 2) != std::string_view::npos;
  }
  return std::nullopt;
}

std::optional<std::uint64_t> forwards_left(const Request& request) {
  if (request.method != "OPTIONS") return std::nullopt;
  return parse_digits(request.headers.joined("Max-Forwards"));
}

}  // namespace

void append_for_client(std::string& out, std::string_view lines) {
  for (std::size_t at = 0; (at = lines.find(surrogate_control, at)) != std::string_view::npos;
       ++at) {
    const bool is_name = (at == 0 || lines[at - 1] == '\n') &&
                         lines.substr(at + surrogate_control.size()).starts_with(':');
    if (!is_name) continue;
    out += lines.substr(0, at);
    lines.remove_prefix(lines.find('\n', at) + 1);
    break;
  }
  out += lines;
}

void normalize_accept_encoding(Headers& request) {
  if (!request.has("Accept-Encoding")) return;
  const std::string offered = lower_case(request.joined("Accept-Encoding"));
  if (verdict_on(offered, "*").has_value() || verdict_on(offered, "identity") == false) return;
  std::string normal;
  for (const std::string_view coding : {"gzip", "deflate", "br", "zstd"}) {
    if (verdict_on(offered, coding) != true) continue;
    normal.append(normal.empty() ? "" : ", ") += coding;
  }
  request.set("Accept-Encoding", normal.empty() ? "identity" : normal);
}

bool accepts_codings(const Headers& request, std::string_view codings) {
  const std::string offered = lower_case(request.joined("Accept-Encoding"));
  return std::ranges::all_of(split_list(codings), [&](std::string_view coding) {
    return verdict_on(offered, lower_case(coding)).value_or(verdict_on(offered, "*") == true);
  });
}

bool asks_for_websocket(const Request& request) {
  return request.headers.has("Upgrade") && request.method == "GET" && request.version == 11 &&
         list_contains(request.headers.joined("Upgrade"), "websocket") &&
         list_contains(request.headers.joined("Connection"), "upgrade");
}

void remove_hop_by_hop(Headers& headers) {
  const std::string named = headers.joined("Connection");
  for (const std::string_view name : split_list(named)) headers.erase(name);
  for (const std::string_view name :
       {"Connection", "Keep-Alive", "Proxy-Connection", "Proxy-Authenticate",
        "Proxy-Authentication-Info", "Proxy-Authorization", "TE", "Trailer", "Transfer-Encoding",
        "Upgrade"}) {
    headers.erase(name);
  }
}

Headers headers_for_origin(const Request& request, bool with_host) {
  Headers headers = request.headers;
  remove_hop_by_hop(headers);
  // Origins build links from the last four. They are not in the key, so with them one client
  // could choose what all are served.
  for (const std::string_view name : {"Host", "Content-Length", "Expect", "Forwarded",
                                      "X-Forwarded-Host", "X-Original-URL", "X-Rewrite-URL"}) {
    headers.erase(name);
  }
  const std::string_view host = request.headers.find("Host").value_or("");
  if (with_host && !host.empty()) headers.add("Host", lower_case(host));
  headers.erase("X-Forwarded-For");
  if (request.client != IpAddress{}) headers.add("X-Forwarded-For", request.client.text());
  if (const auto left = forwards_left(request); left > 0)
    headers.set("Max-Forwards", std::to_string(*left - 1));
  headers.add("Via", "1.1 " + std::string(cache_name));
  headers.add("Surrogate-Capability", own_capability);
  return headers;
}

std::string forwarding_of(const Headers& request) {
  std::vector<Header> found;
  for (const Header& header : request) {
    if (is_about_forwarding(header)) found.push_back({lower_case(header.name), header.value});
  }
  std::ranges::stable_sort(found, {}, &Header::name);
  std::string lines;
  for (const Header& header : found) lines += header.name + ":" + header.value + "\n";
  return lines;
}

Headers headers_for_client(Headers headers, const Url& origin) {
  remove_hop_by_hop(headers);
  for (const std::string_view name : {"Location", "Content-Location"}) {
    const auto value = headers.find(name);
    if (!value) continue;
    std::string_view path = *value;
    const std::string root = origin.root();
    if (path.starts_with(root + "/")) path.remove_prefix(root.size());
    if (!path.starts_with(origin.target + "/")) continue;
    path.remove_prefix(origin.target.size());
    // A browser would take either of these for another host.
    if (!path.starts_with("//") && !path.starts_with("/\\")) headers.set(name, path);
  }
  return headers;
}

bool is_question_for_node(const Request& request) {
  return request.target == "*" || forwards_left(request) == 0;
}

bool is_looping(const Headers& request) {
  constexpr std::size_t max_hops = 16;
  return split_list(request.joined("Via")).size() > max_hops;
}

bool is_safe_method(std::string_view method) {
  return method == "GET" || method == "HEAD" || method == "OPTIONS" || method == "TRACE";
}

std::optional<std::string> target_on_same_host(std::string_view reference, const Request& request) {
  if (const auto url = Url::parse(reference)) {
    if (!equal_ignoring_case(url->authority(), request.headers.joined("Host"))) return std::nullopt;
    return url->target.empty() ? "/" : url->target;
  }
  reference = reference.substr(0, reference.find('#'));
  if (reference.empty() || reference.starts_with("//")) return std::nullopt;
  if (reference.starts_with('/')) return std::string(reference);
  const std::string_view path = request.path();
  return std::string(path.substr(0, path.rfind('/') + 1)) + std::string(reference);
}

}  // namespace allot::edge

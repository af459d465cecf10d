#include "edge/settings/treatment.h"

#include <algorithm>
#include <array>

#include "edge/http/text.h"
#include "edge/http/url.h"

namespace allot::edge {
namespace {

constexpr auto switches = std::to_array<std::pair<const char*, std::optional<bool> Treatment::*>>(
    {{"pass_host", &Treatment::pass_host},
     {"ignore_client_reload", &Treatment::ignore_client_reload},
     {"sort_query", &Treatment::sort_query},
     {"bypass", &Treatment::bypass}});

/// The non-empty pieces between separators.
std::vector<std::string_view> split_at(char separator, std::string_view text) {
  std::vector<std::string_view> pieces;
  while (!text.empty()) {
    const std::string_view piece = text.substr(0, text.find(separator));
    text.remove_prefix(std::min(piece.size() + 1, text.size()));
    if (!piece.empty()) pieces.push_back(piece);
  }
  return pieces;
}

std::string_view before_equals(std::string_view pair) {
  return trim(pair.substr(0, pair.find('=')));
}

void check_header_name(const Section& section, std::string_view key, std::string_view name) {
  if (name.empty() || percent_encode(name, "!#$%&'+^`|") != name) {
    section.reject(key, common::quote(name) + " is not the name of a header");
  } else if (list_contains("Connection, Content-Length, Content-Range, Content-Encoding, Host, "
                           "If-Range, Range, Transfer-Encoding, Upgrade",
                           name)) {
    section.reject(key, common::quote(name) + " frames or routes a message, and cannot be changed");
  }
}

std::vector<std::string> read_header_names(const Section& section, std::string_view key) {
  std::vector<std::string> names = section.texts(key);
  for (const std::string& name : names) check_header_name(section, key, name);
  return names;
}

Headers read_headers(const Section& table) {
  Headers headers;
  for (const std::string& name : table.keys()) {
    check_header_name(table, name, name);
    const std::string value = table.text(name).value_or("");
    if (std::ranges::any_of(value, [](unsigned char c) { return c < ' ' || c == 0x7f; })) {
      table.reject(name, "a header's value has no line breaks or other controls");
    }
    headers.add(name, value);
  }
  return headers;
}

std::map<int, std::chrono::seconds> read_lifetimes(const Section& table) {
  std::map<int, std::chrono::seconds> lifetimes;
  for (const std::string& key : table.keys()) {
    const auto ttl = std::chrono::ceil<std::chrono::seconds>(
        table.duration(key).value_or(std::chrono::milliseconds(0)));
    const bool is_class = key.ends_with("xx");
    const std::uint64_t first = parse_digits(is_class ? key.substr(0, 1) + "00" : key).value_or(0);
    if (key.size() != 3 || first < 200 || first > 599) {
      table.reject(key, "expected a status from 200 to 599, or a class such as 4xx");
    } else if (is_class) {
      for (int i = 0; i < 100; ++i) lifetimes.try_emplace(static_cast<int>(first) + i, ttl);
    } else {
      lifetimes[static_cast<int>(first)] = ttl;
    }
  }
  return lifetimes;
}

void read_request_keys(const Section& section, Treatment& read) {
  for (const auto& [key, member] : switches) read.*member = section.boolean(key);
  read.follow_redirects = section.integer("follow_redirects", 0, 10);
  for (const std::string& host : section.texts("redirect_hosts")) {
    const auto url = Url::parse("http://" + host);
    if (!url || !url->target.empty()) {
      section.reject("redirect_hosts", common::quote(host) + " is not a host, or a host and port");
    }
    read.redirect_hosts.push_back(lower_case(host));
  }
  read.drop_query = section.texts("drop_query");
  if (section.has("keep_query")) read.keep_query = section.texts("keep_query");
  read.bypass_cookies = section.texts("bypass_cookies");
  for (const std::string& name : section.texts("bypass_headers")) {
    read.bypass_headers.push_back(lower_case(name));
  }
  read.strip_request_headers = read_header_names(section, "strip_request_headers");
  read.set_request_headers = read_headers(section.table("set_request_headers"));
}

}  // namespace

bool matches_any(const Patterns& patterns, std::string_view name) {
  return std::ranges::any_of(patterns, [&](std::string_view pattern) {
    return pattern.ends_with('*') ? name.starts_with(pattern.substr(0, pattern.size() - 1))
                                  : name == pattern;
  });
}

Treatment Treatment::read(const Section& section, bool answers_only) {
  constexpr std::string_view about_answers =
      "host, prefix, suffix, type, ignore_etag, ttl_by_status, strip_response_headers, "
      "set_response_headers";
  Treatment read;
  read_request_keys(section, read);
  read.ignore_etag = section.boolean("ignore_etag");
  read.ttl_by_status = read_lifetimes(section.table("ttl_by_status"));
  read.strip_response_headers = read_header_names(section, "strip_response_headers");
  read.set_response_headers = read_headers(section.table("set_response_headers"));
  for (const std::string& key : section.keys()) {
    if (answers_only && !list_contains(about_answers, key)) {
      section.reject(key, "a rule with a type applies only once the origin has answered");
    }
  }
  return read;
}

void Treatment::refine(const Treatment& other) {
  for (const auto& each : switches) {
    if (other.*each.second) this->*each.second = other.*each.second;
  }
  if (other.ignore_etag) ignore_etag = other.ignore_etag;
  if (other.follow_redirects) follow_redirects = other.follow_redirects;
  if (other.keep_query) keep_query = other.keep_query;
  for (const auto list : {&Treatment::redirect_hosts, &Treatment::drop_query,
                          &Treatment::bypass_cookies, &Treatment::bypass_headers,
                          &Treatment::strip_request_headers, &Treatment::strip_response_headers}) {
    (this->*list).insert((this->*list).end(), (other.*list).begin(), (other.*list).end());
  }
  for (const auto table : {&Treatment::set_request_headers, &Treatment::set_response_headers}) {
    for (const Header& header : other.*table) (this->*table).set(header.name, header.value);
  }
  for (const auto& [status, ttl] : other.ttl_by_status) ttl_by_status[status] = ttl;
}

std::string Treatment::key_for(std::string target) const {
  const std::size_t mark = target.find('?');
  if (mark == std::string::npos || !rewrites_query()) return target;
  auto parameters = split_at('&', std::string_view(target).substr(mark + 1));
  std::erase_if(parameters, [&](std::string_view parameter) {
    const std::string name = percent_decode(before_equals(parameter));
    return matches_any(drop_query, name) || (keep_query && !matches_any(*keep_query, name));
  });
  // The order of one name's values can matter.
  if (sort_query == true) std::ranges::stable_sort(parameters, {}, before_equals);
  std::string key = target.substr(0, mark);
  for (const std::string_view parameter : parameters) {
    key.append(key.size() == mark ? "?" : "&") += parameter;
  }
  return key;
}

bool Treatment::bypasses(const Headers& request) const {
  if (bypass == true) return true;
  if (bypass_cookies.empty() && bypass_headers.empty()) return false;
  return std::ranges::any_of(request, [&](const Header& header) {
    const std::string name = lower_case(header.name);
    const auto is_listed = [&](std::string_view cookie) {
      return matches_any(bypass_cookies, before_equals(cookie));
    };
    return matches_any(bypass_headers, name) ||
           (name == "cookie" && std::ranges::any_of(split_at(';', header.value), is_listed));
  });
}

void Treatment::screen(Headers& request) const {
  for (const std::string& name : strip_request_headers) request.erase(name);
  for (const Header& header : set_request_headers) request.erase(header.name);
}

bool Treatment::hides(std::string_view name) const {
  const auto is_it = [&](std::string_view each) { return equal_ignoring_case(each, name); };
  return std::ranges::any_of(strip_response_headers, is_it) || set_response_headers.has(name);
}

void Treatment::edit_response(int status, Headers& response) const {
  for (const std::string& name : strip_response_headers) response.erase(name);
  for (const Header& header : set_response_headers) {
    // A year that was meant for a file is too long for its absence.
    if (status >= 400 && list_contains("Cache-Control, CDN-Cache-Control, Expires", header.name)) {
      continue;
    }
    response.set(header.name, header.value);
  }
}

}  // namespace allot::edge

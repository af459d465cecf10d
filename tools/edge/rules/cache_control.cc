#include "edge/rules/cache_control.h"

#include <algorithm>
#include <array>
#include <utility>

#include "edge/http/text.h"

namespace allot::edge {
namespace {

constexpr std::array<std::pair<std::string_view, bool CacheControl::*>, 7> flag_directives{{
    {"no-cache", &CacheControl::no_cache},
    {"no-store", &CacheControl::no_store},
    {"private", &CacheControl::is_private},
    {"must-revalidate", &CacheControl::must_revalidate},
    {"proxy-revalidate", &CacheControl::must_revalidate},
    {"must-understand", &CacheControl::must_understand},
    {"only-if-cached", &CacheControl::only_if_cached},
}};

constexpr std::array<std::pair<std::string_view, CacheControl::Seconds CacheControl::*>, 6>
    timed_directives{{
        {"max-age", &CacheControl::max_age},
        {"s-maxage", &CacheControl::s_maxage},
        {"max-stale", &CacheControl::max_stale},
        {"min-fresh", &CacheControl::min_fresh},
        {"stale-while-revalidate", &CacheControl::stale_while_revalidate},
        {"stale-if-error", &CacheControl::stale_if_error},
    }};

// Without these a body would be misread, or go to the wrong clients.
bool is_indispensable(std::string_view header) {
  return lower_case(header).starts_with("content-") ||
         list_contains("Vary, Cache-Control, CDN-Cache-Control, Surrogate-Control", header);
}

void add_directive(CacheControl& control, std::string_view directive) {
  const std::string_view name = trim(directive.substr(0, directive.find_first_of("=; ")));
  const std::size_t equals = directive.find('=');
  std::string_view value = equals == std::string_view::npos ? "" : directive.substr(equals + 1);
  const bool quoted = value.size() >= 2 && value.starts_with('"') && value.ends_with('"');
  if (quoted) value = value.substr(1, value.size() - 2);
  if (quoted && equal_ignoring_case(name, "no-cache")) {
    const auto headers = split_list(value);
    if (!headers.empty() && std::ranges::none_of(headers, is_indispensable)) {
      control.withheld_headers.append(value) += ',';
      return;
    }
  }
  for (const auto& [known, flag] : flag_directives) {
    if (equal_ignoring_case(name, known)) control.*flag = true;
  }
  if (equal_ignoring_case(directive, "public")) control.is_public = control.for_all_users = true;
  if (equal_ignoring_case(directive, "must-revalidate")) control.for_all_users = true;
  if (equal_ignoring_case(name, "s-maxage") && parse_digits(value)) control.for_all_users = true;
  for (const auto& [known, seconds] : timed_directives) {
    if (!equal_ignoring_case(name, known)) continue;
    const bool unbounded = known == "max-stale" && equals == std::string_view::npos;
    const std::chrono::seconds given =
        unbounded ? longest_delta : parse_delta_seconds(value).value_or(std::chrono::seconds(0));
    control.*seconds = std::min((control.*seconds).value_or(given), given);
  }
}

// Directives look like "max-age=60+30;name": 30 seconds of grace, and for that cache alone.
CacheControl parse_surrogate_control(std::string_view value) {
  CacheControl control;
  for (std::string_view directive : split_list(value)) {
    const std::size_t semicolon = directive.find(';');
    if (semicolon != std::string_view::npos &&
        trim(directive.substr(semicolon + 1)) != cache_name) {
      continue;
    }
    directive = directive.substr(0, semicolon);
    const std::size_t plus = directive.find('+');
    add_directive(control, directive.substr(0, plus));
    if (plus != std::string_view::npos && !control.stale_if_error) {
      control.stale_if_error = parse_delta_seconds(directive.substr(plus + 1));
    }
  }
  return control;
}

void apply_surrogate_control(CacheControl& control, const CacheControl& surrogate) {
  if (surrogate.no_store || surrogate.max_age) {
    control.no_store = surrogate.no_store;
    control.max_age = surrogate.max_age;
    control.no_cache = false;
    control.s_maxage.reset();
    // The other two grant sharing only for the lifetime that has just been set aside.
    control.for_all_users = control.is_public;
  }
  for (const auto grace : {&CacheControl::stale_while_revalidate, &CacheControl::stale_if_error}) {
    if (!(surrogate.*grace)) continue;
    control.*grace = surrogate.*grace;
    if (surrogate.max_age) control.must_revalidate = false;
  }
}

// A member of a dictionary (RFC 8941), without its parameters, whose seconds are an integer.
bool is_structured(std::string_view member) {
  const std::size_t equals = member.find('=');
  const std::string_view key = member.substr(0, equals);
  const auto in_key = [](char c) {
    return (c >= 'a' && c <= 'z') || (c >= '0' && c <= '9') ||
           std::string_view("_-.*").find(c) != std::string_view::npos;
  };
  if (key.empty() || !std::ranges::all_of(key, in_key)) return false;
  const std::string_view value =
      equals == std::string_view::npos ? "?1" : member.substr(equals + 1);
  const bool timed =
      std::ranges::any_of(timed_directives, [&](const auto& each) { return each.first == key; });
  return timed ? parse_digits(value).has_value() : !value.empty() && !value.starts_with(' ');
}

std::optional<CacheControl> parse_targeted(std::string_view value) {
  const auto members = split_list(value);
  if (members.empty()) return std::nullopt;
  CacheControl control;
  control.targeted = true;
  for (std::string_view member : members) {
    if (member.find(';') < member.find('"')) member = member.substr(0, member.find(';'));
    if (!is_structured(member)) return std::nullopt;
    if (!member.ends_with("=?0")) add_directive(control, member);
  }
  return control;
}

}  // namespace

std::optional<std::chrono::seconds> parse_delta_seconds(std::string_view text) {
  const auto number = parse_digits(text);
  if (!number) return std::nullopt;
  return std::chrono::seconds(std::min<std::uint64_t>(*number, longest_delta.count()));
}

CacheControl CacheControl::parse(std::string_view value) {
  CacheControl control;
  for (const std::string_view directive : split_list(value)) add_directive(control, directive);
  return control;
}

CacheControl CacheControl::of_request(const Headers& headers) {
  if (headers.has("Cache-Control")) return parse(headers.joined("Cache-Control"));
  CacheControl control;
  control.no_cache = list_contains(headers.joined("Pragma"), "no-cache");
  return control;
}

CacheControl CacheControl::of_response(const Headers& headers) {
  if (auto targeted = parse_targeted(headers.joined("CDN-Cache-Control"))) return *targeted;
  CacheControl control;
  // Line by line, so that a stray quote in one cannot hide a `private` in the next.
  for (const Header& header : headers) {
    if (!equal_ignoring_case(header.name, "Cache-Control")) continue;
    for (const std::string_view each : split_list(header.value)) add_directive(control, each);
  }
  apply_surrogate_control(control, parse_surrogate_control(headers.joined("Surrogate-Control")));
  return control;
}

}  // namespace allot::edge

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

void add_directive(CacheControl& control, std::string_view directive) {
  const std::string_view name = trim(directive.substr(0, directive.find_first_of("=; ")));
  for (const auto& [known, flag] : flag_directives) {
    if (equal_ignoring_case(name, known)) control.*flag = true;
  }
  if (equal_ignoring_case(directive, "public")) control.is_public = control.for_all_users = true;
  if (equal_ignoring_case(directive, "must-revalidate")) control.for_all_users = true;
  const std::size_t equals = directive.find('=');
  std::string_view value = equals == std::string_view::npos ? "" : directive.substr(equals + 1);
  if (value.size() >= 2 && value.starts_with('"') && value.ends_with('"')) {
    value = value.substr(1, value.size() - 2);
  }
  if (equal_ignoring_case(name, "s-maxage") && parse_digits(value)) control.for_all_users = true;
  for (const auto& [known, seconds] : timed_directives) {
    if (!equal_ignoring_case(name, known)) continue;
    const bool unbounded = known == "max-stale" && equals == std::string_view::npos;
    const std::chrono::seconds given =
        unbounded ? longest_delta : parse_delta_seconds(value).value_or(std::chrono::seconds(0));
    control.*seconds = std::min((control.*seconds).value_or(given), given);
  }
}

// Directives look like "max-age=60+30;name"; one with a name is for that cache alone.
CacheControl parse_surrogate_control(std::string_view value) {
  CacheControl control;
  for (const std::string_view directive : split_list(value)) {
    const std::size_t semicolon = directive.find(';');
    if (semicolon == std::string_view::npos ||
        trim(directive.substr(semicolon + 1)) == cache_name) {
      add_directive(control, directive.substr(0, directive.find_first_of("+;")));
    }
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
  CacheControl control;
  // Line by line, so that a stray quote in one cannot hide a `private` in the next.
  for (const Header& header : headers) {
    if (!equal_ignoring_case(header.name, "Cache-Control")) continue;
    for (const std::string_view each : split_list(header.value)) add_directive(control, each);
  }
  const CacheControl surrogate = parse_surrogate_control(headers.joined("Surrogate-Control"));
  if (surrogate.no_store || surrogate.max_age) {
    control.no_store = surrogate.no_store;
    control.max_age = surrogate.max_age;
    control.no_cache = false;
    control.s_maxage.reset();
    // The other two grant sharing only for the lifetime that has just been set aside.
    control.for_all_users = control.is_public;
  }
  return control;
}

}  // namespace allot::edge

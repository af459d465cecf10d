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

/// The text with its quoted strings and inner lists blanked out. Nothing if one is left open.
std::optional<std::string> outline_of(std::string_view text) {
  std::string outline(text);
  bool quoted = false;
  bool listed = false;
  for (std::size_t i = 0; i < text.size(); ++i) {
    if (quoted || listed) outline[i] = '_';
    if (quoted && text[i] == '\\' && i + 1 < text.size()) {
      outline[++i] = '_';
    } else if (text[i] == '"') {
      quoted = !quoted;
    } else if (!quoted && (text[i] == '(' || text[i] == ')')) {
      listed = text[i] == '(';
    }
  }
  if (quoted || listed) return std::nullopt;
  return outline;
}

/// A member of a dictionary (RFC 8941) without its parameters. Nothing if it is not one.
std::optional<std::string_view> bare_member(std::string_view member) {
  const auto outline = outline_of(member);
  if (!outline) return std::nullopt;
  const std::string_view bare = std::string_view(*outline).substr(0, outline->find(';'));
  const std::string_view key = bare.substr(0, bare.find('='));
  const bool sound =
      !key.empty() && !bare.ends_with('=') &&
      key.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789_-.*") == std::string_view::npos &&
      bare.find_first_of(" \t") == std::string_view::npos;
  if (!sound) return std::nullopt;
  return member.substr(0, bare.size());
}

bool lacks_its_seconds(std::string_view member) {
  const std::string_view key = member.substr(0, member.find('='));
  return std::ranges::any_of(timed_directives,
                             [&](const auto& each) { return each.first == key; }) &&
         !parse_digits(member.substr(std::min(key.size() + 1, member.size())));
}

/// Nothing unless it is a dictionary with a member that can be used.
std::optional<CacheControl> parse_targeted(std::string_view value) {
  CacheControl control;
  bool lifetime_unusable = false;
  for (const std::string_view each : split_list(value)) {
    const auto member = bare_member(each);
    if (!member) return std::nullopt;
    if (lacks_its_seconds(*member)) {
      lifetime_unusable |= list_contains("max-age, s-maxage", member->substr(0, member->find('=')));
      continue;
    }
    control.targeted = true;
    if (member->substr(std::min(member->find('='), member->size())) != "=?0")
      add_directive(control, *member);
  }
  if (!control.targeted) return std::nullopt;
  // A guess could be far longer than what the origin meant.
  if (lifetime_unusable && !control.max_age) control.max_age = std::chrono::seconds(0);
  return control;
}

/// A field that cannot be parsed allows nothing, but what it seems to forbid is forbidden.
void add_prohibitions(CacheControl& control, std::string_view malformed) {
  CacheControl seen;
  while (!malformed.empty()) {
    const std::string_view word = malformed.substr(0, malformed.find_first_of(",;\"() \t"));
    malformed.remove_prefix(std::min(word.size() + 1, malformed.size()));
    add_directive(seen, word);
  }
  for (const auto& [name, flag] : flag_directives) control.*flag |= seen.*flag;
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

CacheControl CacheControl::for_clients(const Headers& headers) {
  CacheControl control;
  // Line by line, so that a stray quote in one cannot hide a `private` in the next.
  for (const Header& header : headers) {
    if (!equal_ignoring_case(header.name, "Cache-Control")) continue;
    for (const std::string_view each : split_list(header.value)) add_directive(control, each);
    if (!outline_of(header.value)) add_prohibitions(control, header.value);
  }
  return control;
}

CacheControl CacheControl::of_response(const Headers& headers) {
  const std::string targeted = headers.joined("CDN-Cache-Control");
  if (auto alone = parse_targeted(targeted)) return *alone;
  CacheControl control = for_clients(headers);
  const std::string surrogate = headers.joined("Surrogate-Control");
  apply_surrogate_control(control, parse_surrogate_control(surrogate));
  if (!outline_of(surrogate)) add_prohibitions(control, surrogate);
  add_prohibitions(control, targeted);
  return control;
}

std::string CacheControl::replacing(std::string_view value) const {
  std::string text;
  const auto add = [&](std::string_view directive) {
    text.append(text.empty() ? "" : ", ") += directive;
  };
  if (is_public) add("public");
  for (const auto& [name, flag] : flag_directives) {
    if (this->*flag && name != "proxy-revalidate") add(name);
  }
  if (!no_cache && !withheld_headers.empty())
    add("no-cache=\"" + withheld_headers.substr(0, withheld_headers.size() - 1) + "\"");
  for (const auto& [name, seconds] : timed_directives) {
    if (this->*seconds) add(std::string(name) + "=" + std::to_string((this->*seconds)->count()));
  }
  for (const std::string_view other : {"no-transform", "immutable"}) {
    if (list_contains(value, other)) add(other);
  }
  return text;
}

}  // namespace allot::edge

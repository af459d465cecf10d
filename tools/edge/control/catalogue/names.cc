#include "edge/control/catalogue/names.h"

#include <allot/limits.h>
#include <fmt/format.h>

#include <algorithm>
#include "common/text.h"
#include "edge/http/text.h"

namespace allot::edge {
namespace {

Error bad_name(std::string_view name, std::string_view why) {
  return {ErrorCode::invalid_argument, fmt::format("name {} {}", common::quote(name), why)};
}

/// The name's own host, if it has one, and its target as a client would send it.
std::pair<std::string_view, std::string> split_name(std::string_view name, std::string_view host) {
  std::string_view target = name;
  if (!name.starts_with('/')) {
    const std::string_view rest = name.substr(name.find("//") + 2);
    host = rest.substr(0, rest.find('/'));
    target = host.size() < rest.size() ? rest.substr(host.size()) : "/";
  }
  return {host, percent_encode(target, "%/?:@!$&'()*+,;=[]|^`{}\\")};
}

bool may_rewrite_query(const Settings& settings, std::string_view path) {
  const auto rewrites = [&](const Rule& rule) {
    return path.starts_with(rule.prefix) && rule.treatment.rewrites_query();
  };
  return std::ranges::any_of(settings.rules, rewrites) ||
         std::ranges::any_of(settings.refinements, rewrites);
}

}  // namespace

Status check_name(std::string_view name) {
  if (!name.starts_with('/') && !name.starts_with("http://") && !name.starts_with("https://")) {
    return bad_name(name, "starts with neither / nor http:// nor https://");
  }
  if (name.size() > limits::max_key_size) {
    return bad_name(name, fmt::format("is longer than {} bytes", limits::max_key_size));
  }
  return {};
}

Result<Location> locate_name(const Settings& settings, std::string_view name,
                             std::string_view host) {
  if (Status named = check_name(name); !named) return named.error();
  const auto [own_host, target] = split_name(name, host);
  auto location = settings.locate(own_host, target);
  if (!location) return bad_name(name, "is malformed, or matches no rule");
  if (location->key.size() > limits::max_key_size) return bad_name(name, "is too long for a key");
  return std::move(*location);
}

Result<std::vector<std::string>> key_prefixes_of(const Settings& settings, std::string_view name) {
  if (Status named = check_name(name); !named) return named.error();
  const auto [host, target] = split_name(name, "");
  const auto normal = normalize_target(target);
  const auto location = settings.locate(host, target);
  if (!normal || (!host.empty() && !location))
    return bad_name(name, "is malformed, or matches no rule");
  const std::string key_host(host.empty() ? "" : location->host());
  if (key_host.size() + normal->size() >= limits::max_key_size)
    return bad_name(name, "is too long for a key");
  const std::string path = normal->substr(0, normal->find('?'));
  // No prefix of such a key says what the query began with, so this takes every query.
  if (path != *normal && may_rewrite_query(settings, path))
    return std::vector{key_host + path + '?', key_host + path + end_of_key};

  std::vector prefixes{key_host + *normal};
  // A rule further down may keep one copy for all hosts.
  for (const Rule& rule : settings.rules) {
    if (key_host.empty() || !rule.prefix.starts_with(*normal)) continue;
    const auto below = settings.locate(host, rule.prefix);
    if (below && below->host().empty()) prefixes.push_back(rule.prefix);
  }
  return prefixes;
}

std::string name_of(std::string_view key) {
  return std::string(key.starts_with('/') ? "" : "http://").append(key);
}

}  // namespace allot::edge

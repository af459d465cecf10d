#include "edge/control/catalogue/names.h"

#include <allot/limits.h>
#include <fmt/format.h>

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

Result<std::string> key_prefix_of(const Settings& settings, std::string_view name) {
  if (Status named = check_name(name); !named) return named.error();
  const auto [host, target] = split_name(name, "");
  const auto normal = normalize_target(target);
  const auto location = settings.locate(host, target);
  if (!normal || (!host.empty() && !location))
    return bad_name(name, "is malformed, or matches no rule");
  std::string prefix = std::string(host.empty() ? "" : location->host()) + *normal;
  if (prefix.size() >= limits::max_key_size) return bad_name(name, "is too long for a key");
  return prefix;
}

std::string name_of(std::string_view key) {
  return std::string(key.starts_with('/') ? "" : "http://").append(key);
}

}  // namespace allot::edge

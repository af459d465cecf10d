#include "edge/catalogue/names.h"

#include <allot/limits.h>
#include <fmt/core.h>

#include "common/text.h"
#include "edge/http/text.h"

namespace allot::edge {
namespace {

Error bad_name(std::string_view name, std::string_view why) {
  return {ErrorCode::invalid_argument, fmt::format("name {} {}", common::quote(name), why)};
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
  std::string_view target = name;
  if (!name.starts_with('/')) {
    const std::string_view rest = name.substr(name.find("//") + 2);
    host = rest.substr(0, rest.find('/'));
    target = host.size() < rest.size() ? rest.substr(host.size()) : "/";
  }
  auto location = settings.locate(host, percent_encode(target, "%/?:@!$&'()*+,;=[]|^`{}\\"));
  if (!location) return bad_name(name, "is malformed, or matches no rule");
  if (location->key.size() > limits::max_key_size) return bad_name(name, "is too long for a key");
  return std::move(*location);
}

std::string name_of(std::string_view key) {
  return std::string(key.starts_with('/') ? "" : "http://").append(key);
}

}  // namespace allot::edge

#include "edge/control/admin/caller.h"

#include <algorithm>

#include "edge/http/text.h"

namespace allot::edge {

std::optional<Caller> Caller::identify(const Settings& settings, const Request& request) {
  const std::string_view token = request.bearer_token();
  Caller caller(settings);
  caller.is_operator_ = matches_secret(token, settings.admin_token);
  for (const Origin& origin : settings.origins) {
    if (matches_secret(token, origin.token)) caller.origins_.push_back(origin.name);
  }
  if (!caller.is_operator_ && caller.origins_.empty()) return std::nullopt;
  return caller;
}

Ownership Caller::ownership_of(std::string_view directory) const {
  return is_operator_ ? Ownership::whole : edge::ownership_of(*settings_, origins_, directory);
}

bool Caller::reaches(std::string_view key) const {
  return is_operator_ || std::ranges::any_of(origins_, [&](const std::string& origin) {
           return owns(*settings_, origin, key);
         });
}

std::optional<std::string> Caller::speaks_for(const Location& location) const {
  for (const std::string& origin : origins_) {
    if (owns(*settings_, origin, location.key)) return origin;
  }
  const Rule* rule = settings_->find_rule(location.host(), location.target());
  if (!is_operator_ || rule == nullptr || rule->origins.empty()) return std::nullopt;
  return rule->origins.front();
}

}  // namespace allot::edge

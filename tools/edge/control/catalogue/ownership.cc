#include "edge/control/catalogue/ownership.h"

#include <algorithm>

namespace allot::edge {

bool owns(const Settings& settings, std::string_view origin, std::string_view key) {
  const std::string_view host = key.substr(0, key.find('/'));
  const Rule* rule = settings.find_rule(host, key.substr(host.size()));
  return rule != nullptr && std::ranges::count(rule->origins, origin) > 0;
}

Ownership ownership_of(const Settings& settings, std::span<const std::string> origins,
                       std::string_view directory) {
  // As in Settings::locate.
  const bool from_paths = directory == root_directory ||
                          std::ranges::count(settings.rules, directory, &Rule::directory) == 0;
  bool own = false;
  bool foreign = false;
  for (const Rule& rule : settings.rules) {
    if (rule.directory.empty() ? !from_paths : rule.directory != directory) continue;
    (std::ranges::find_first_of(rule.origins, origins) != rule.origins.end() ? own : foreign) =
        true;
  }
  if (!own) return Ownership::none;
  return foreign ? Ownership::part : Ownership::whole;
}

}  // namespace allot::edge

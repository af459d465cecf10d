#include "edge/settings/settings.h"

#include <algorithm>
#include <span>

#include "edge/http/text.h"

namespace allot::edge {
namespace {

std::string bare_host(std::string_view host) {
  if (!host.ends_with(']')) host = host.substr(0, host.rfind(':'));
  if (host.ends_with('.')) host.remove_suffix(1);
  return lower_case(host);
}

std::string directory_from_path(std::string_view path) {
  const std::size_t slash = path.find('/');
  if (slash == std::string_view::npos) return std::string(root_directory);
  std::string name = percent_decode(path.substr(0, slash));
  return name.size() <= limits::max_directory_name_size ? name : std::string(root_directory);
}

// The path as a file server reads it, to which "//a" and "/%2Fa" are both "/a".
std::string as_files_see(std::string_view target) {
  std::string path(target.substr(0, target.find('?')));
  for (std::size_t at = 0; (at = path.find("%2F", at)) != std::string::npos;) {
    path.replace(at, 3, 1, '/');
  }
  const auto both_slashes = [](char a, char b) { return a == '/' && b == '/'; };
  path.erase(std::unique(path.begin(), path.end(), both_slashes), path.end());
  return path.find("/.") == std::string::npos ? path : normalize_target(path).value_or(path);
}

bool covers(const Rule& rule, std::string_view host, std::string_view path) {
  return (rule.host.empty() || rule.host == host) && path.starts_with(rule.prefix);
}

Treatment refine_treatment(const Rule& rule, std::span<const Rule> refinements,
                           std::string_view host, std::string_view target,
                           std::string_view content_type) {
  Treatment treatment = rule.treatment;
  if (refinements.empty()) return treatment;
  const std::string path = as_files_see(target);
  const std::string lower_path = lower_case(path);
  const std::string type = lower_case(trim(content_type.substr(0, content_type.find(';'))));
  const auto ends_path = [&](const std::string& suffix) { return lower_path.ends_with(suffix); };
  for (const Rule& each : refinements) {
    if (covers(each, host, path) &&
        (each.suffixes.empty() || std::ranges::any_of(each.suffixes, ends_path)) &&
        (each.types.empty() || (!type.empty() && matches_any(each.types, type)))) {
      treatment.refine(each.treatment);
    }
  }
  return treatment;
}

}  // namespace

std::string_view Location::host() const { return std::string_view(key).substr(0, key.find('/')); }

std::string_view Location::target() const { return std::string_view(key).substr(host().size()); }

const Rule* Settings::find_rule(std::string_view host, std::string_view target) const {
  const std::string name = bare_host(host);
  const std::string path = as_files_see(target);
  const auto found =
      std::ranges::find_if(rules, [&](const Rule& rule) { return covers(rule, name, path); });
  return found == rules.end() ? nullptr : &*found;
}

std::optional<Location> Settings::locate(std::string_view host, std::string_view target) const {
  const auto normal = normalize_target(target);
  const Rule* rule = normal ? find_rule(host, *normal) : nullptr;
  if (rule == nullptr) return std::nullopt;
  const Treatment treatment = refine_treatment(*rule, refinements, rule->host, *normal, "");
  // The origin answers by what it is sent.
  Location location{.directory = rule->directory,
                    .key = (treatment.pass_host == true ? bare_host(host) : rule->host) +
                           treatment.key_for(*normal)};
  if (location.directory.empty()) {
    const std::string rest = as_files_see(*normal).substr(rule->prefix.size());
    location.directory = directory_from_path(rest.starts_with('/') ? rest.substr(1) : rest);
    // A directory that a rule names is that rule's alone, with its quota and its limits on clients.
    if (std::ranges::find(rules, location.directory, &Rule::directory) != rules.end()) {
      location.directory = root_directory;
    }
  }
  return location;
}

Treatment Settings::treatment_of(const Location& location, std::string_view content_type) const {
  const Rule* rule = find_rule(location.host(), location.target());
  if (rule == nullptr) return {};
  return refine_treatment(*rule, refinements, rule->host, location.target(), content_type);
}

DirectorySettings FixedAllocation::over(DirectorySettings present,
                                        const FixedAllocation& before) const {
  const auto apply = [&](auto fixed, auto setting) {
    if (before.*fixed) present.*setting = DirectorySettings{}.*setting;
    if (const auto& value = this->*fixed) present.*setting = *value;
  };
  // These four go together: a file that fixes one has the say on all, also across a restart.
  if (policy || min || max || weight) {
    present = {.head_share = present.head_share,
               .interval_horizon = present.interval_horizon,
               .interval_freshness = present.interval_freshness};
  }
  apply(&FixedAllocation::policy, &DirectorySettings::policy);
  apply(&FixedAllocation::min, &DirectorySettings::min_capacity);
  apply(&FixedAllocation::max, &DirectorySettings::max_capacity);
  apply(&FixedAllocation::weight, &DirectorySettings::weight);
  apply(&FixedAllocation::head_share, &DirectorySettings::head_share);
  apply(&FixedAllocation::interval_horizon, &DirectorySettings::interval_horizon);
  apply(&FixedAllocation::interval_freshness, &DirectorySettings::interval_freshness);
  return present;
}

const Origin* Settings::find_origin(std::string_view name) const {
  const auto found = std::ranges::find(origins, name, &Origin::name);
  return found == origins.end() ? nullptr : &*found;
}

std::vector<const Origin*> Settings::buckets_of(const Location& location) const {
  std::vector<const Origin*> buckets;
  const Rule* rule = nullptr;
  for (const Origin& origin : origins) {
    if (!origin.bucket) continue;
    if (rule == nullptr) rule = find_rule(location.host(), location.target());
    if (rule != nullptr && std::ranges::count(rule->origins, origin.name) > 0)
      buckets.push_back(&origin);
  }
  return buckets;
}

const DirectoryRules& Settings::rules_of(std::string_view directory) const {
  const auto found = directories.find(directory);
  return found == directories.end() ? defaults : found->second;
}

}  // namespace allot::edge

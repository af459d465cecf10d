#include "edge/settings/reader.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <set>

#include "edge/http/text.h"
#include "report/words.h"

namespace allot::edge {
namespace {

constexpr std::uint64_t default_ram_tier = 64 * MiB;

void require_key(const Section& section, std::string_view key, std::string_view example) {
  if (!section.has(key)) section.reject(key, "is needed, for example " + std::string(example));
}

std::optional<Endpoint> read_endpoint(const Section& section, std::string_view key) {
  const auto text = section.text(key);
  const auto endpoint = text ? Endpoint::parse(*text) : std::nullopt;
  if (text && !endpoint) {
    section.reject(key, common::quote(*text) + " is not an address and port, like 127.0.0.1:8080");
  }
  return endpoint;
}

std::string read_token(const Section& section, std::string_view key) {
  const auto token = section.text(key);
  if (token) check_token(section, key, *token);
  return token.value_or("");
}

void check_directory_name(const Section& section, std::string_view key, std::string_view name) {
  if (name.empty() || name.size() > limits::max_directory_name_size) {
    section.reject(key, "a directory's name is 1 to 255 bytes");
  }
}

Options read_store_options(const Section& file) {
  Options options;
  const auto capacity = file.size("capacity");
  if (capacity && (*capacity < limits::min_capacity || *capacity > limits::max_capacity)) {
    file.reject("capacity", "must be from 8MiB to 64TiB");
  }
  options.capacity = capacity.value_or(0);
  options.ram_tier = file.size("ram_tier").value_or(default_ram_tier);
  options.ram_budget = file.size("ram_budget").value_or(0);
  if (options.ram_budget != 0 && options.ram_budget < limits::min_ram_budget)
    file.reject("ram_budget", "must be at least 32MiB");
  options.control_socket = file.boolean("control_socket").value_or(false);
  options.write_budget = file.size("write_budget").value_or(0);
  options.direct_io = file.boolean("direct_io").value_or(false);
  options.goal = report::goal_named(file.choice("goal", report::goal_names()).value_or(""));
  if (file.is_text("decay")) {
    (void)file.choice("decay", {"auto"});
  } else {
    options.decay = file.number("decay", 0, 1);
  }
  options.policies = file.texts("policies");
  const std::vector<std::string> known = policy_names();
  for (const std::string& name : options.policies) {
    if (std::ranges::find(known, name) != known.end()) continue;
    file.reject("policies",
                fmt::format("{} is not one of {}", common::quote(name), fmt::join(known, ", ")));
  }
  return options;
}

Limits read_limits(const Section& section) {
  Limits read;
  if (const auto most = section.integer("connections", 1, 10'000'000)) read.connections = *most;
  read.request_body = section.size("request_body").value_or(read.request_body);
  for (const auto& [key, timeout] : {std::pair{"client_timeout", &read.client_timeout},
                                     {"idle_timeout", &read.idle_timeout},
                                     {"connect_timeout", &read.connect_timeout},
                                     {"origin_timeout", &read.origin_timeout},
                                     {"collapse_timeout", &read.collapse_timeout},
                                     {"drain_timeout", &read.drain_timeout},
                                     {"directory_timeout", &read.directory_timeout}}) {
    *timeout = section.duration(key).value_or(*timeout);
    if (timeout->count() == 0) section.reject(key, "must be more than zero");
  }
  read.states_drain_timeout = section.has("drain_timeout");
  return read;
}

Url read_origin_url(const Section& section, std::string_view key) {
  require_key(section, key, "\"http://127.0.0.1:9000\"");
  const auto text = section.text(key);
  if (!text) return {};
  auto url = Url::parse(*text);
  if (!url) {
    section.reject(key, url.error().message());
    return {};
  }
  if (url->target.find('?') != std::string::npos) section.reject(key, "must not have a query");
  while (url->target.ends_with('/')) url->target.pop_back();
  return *url;
}

std::vector<Origin> read_origins(const Section& file) {
  if (!file.has("origin") || file.is_text("origin")) {
    return {{.name = "origin", .url = read_origin_url(file, "origin")}};
  }
  std::vector<Origin> origins;
  for (const auto& [name, section] : file.named_tables("origin")) {
    origins.push_back({.name = name,
                       .url = read_origin_url(section, "url"),
                       .token = read_token(section, "token"),
                       .ca_file = section.path("ca_file").value_or(""),
                       .cost = section.number("cost", 0, 1e9).value_or(1)});
    if (const Section s3 = section.table("s3"); s3.present())
      origins.back().bucket = Bucket::read(s3, origins.back().url);
    if (origins.back().ca_file.empty()) continue;
    const auto context = make_tls_context(origins.back().ca_file);
    if (!context) section.reject("ca_file", context.error().message());
  }
  if (origins.empty()) file.reject("origin", "needs a table [origin.NAME] with a url");
  return origins;
}

Rule read_rule(const Section& section, const Settings& settings) {
  Rule rule{.host = lower_case(section.text("host").value_or("")),
            .origins = section.texts("origins")};
  if (percent_encode(rule.host) != rule.host) {
    section.reject("host", "expected a host name, without a scheme, port or wildcard");
  }
  const auto prefix = normalize_target(section.text("prefix").value_or("/"));
  if (!prefix || prefix->find('?') != std::string::npos ||
      prefix->find("//") != std::string::npos) {
    section.reject("prefix", "expected the start of a path, such as \"/videos/\"");
  }
  rule.prefix = prefix.value_or("/");
  for (const std::string& suffix : section.texts("suffix")) {
    rule.suffixes.push_back(lower_case(percent_encode(suffix, "/!$&'()+,;=:@%")));
    if (suffix.empty() || suffix.find('*') != std::string::npos) {
      section.reject("suffix", "expected the end of a path, such as \".css\"");
    }
  }
  for (const std::string& type : section.texts("type")) {
    rule.types.push_back(lower_case(type));
    if (type.find('/') == std::string::npos) {
      section.reject("type", R"(expected a media type, such as "text/html" or "image/*")");
    }
  }
  rule.treatment = Treatment::read(section, !rule.types.empty());
  for (const char* key : {"directory", "origins", "pass_host"}) {
    if (section.has(key) && rule.refines() && rule.types.empty()) {
      section.reject(key, "a rule with a suffix cannot change where a request goes");
    }
  }
  if (const auto directory = section.text("directory")) {
    check_directory_name(section, "directory", *directory);
    rule.directory = *directory;
  }
  for (const std::string& name : rule.origins) {
    if (settings.find_origin(name) == nullptr) {
      section.reject("origins", "there is no origin named " + common::quote(name));
    }
  }
  if (rule.origins.empty() && settings.origins.size() > 1 && !rule.refines()) {
    section.reject("origins", "is needed when there are several origins");
  }
  return rule;
}

void read_rules(const Section& file, Settings& settings) {
  std::vector<Rule>& rules = settings.rules;
  std::set<std::string> matched;
  const std::vector<Section> sections = file.tables("rule");
  for (const Section& section : sections) {
    Rule rule = read_rule(section, settings);
    if (!rule.refines() && !matched.insert(rule.host + rule.prefix).second) {
      section.reject("prefix", "an earlier rule has the same host and prefix");
    }
    (rule.refines() ? settings.refinements : rules).push_back(std::move(rule));
  }
  for (const Section& section : sections) {
    const std::string host = lower_case(section.is_text("host") ? *section.text("host") : "");
    if (!host.empty() && std::ranges::find(rules, host, &Rule::host) == rules.end()) {
      section.reject("host", "also needs a rule for this host without a suffix or type");
    }
  }
  if (rules.empty() && !sections.empty() && settings.origins.size() > 1) {
    file.reject("rule", "one without a suffix or type must name the origins");
  }
  if (rules.empty()) rules.emplace_back();
  for (Rule& rule : rules) {
    if (!rule.origins.empty()) continue;
    for (const Origin& origin : settings.origins) rule.origins.push_back(origin.name);
  }
  std::ranges::stable_sort(rules, std::greater(), [](const Rule& rule) {
    return std::pair(!rule.host.empty(), rule.prefix.size());
  });
}

Certificates read_certificates(const Section& file) {
  Certificates certificates;
  const std::vector<Section> sections = file.tables("certificate");
  for (const Section& section : sections) {
    require_key(section, "file", "\"fullchain.pem\"");
    const auto chain = section.path("file");
    const auto key = section.path("key");
    if (!chain) continue;
    auto context = load_certificate(*chain, key.value_or(*chain));
    if (context) {
      certificates.push_back(std::move(*context));
    } else {
      section.reject("file", context.error().message());
    }
  }
  if (file.has("tls_listen") && sections.empty()) {
    file.reject("tls_listen", "needs a table [[certificate]] with a file and a key");
  }
  return certificates;
}

void read_allocation(const Section& section, FixedAllocation& fixed) {
  const auto take = [](auto& setting, const auto& value) {
    if (value) setting = value;
  };
  std::vector<std::string> policies = policy_names();
  policies.insert(policies.begin(), "auto");
  take(fixed.policy, section.choice("policy", policies));
  take(fixed.min, section.size("min"));
  take(fixed.max, section.size("max"));
  take(fixed.weight, section.number("weight", 0.001, 1'000'000));
  take(fixed.head_share, section.number("head_share", 0, 1));
  for (const auto& [key, span] : {std::pair{"interval_horizon", &fixed.interval_horizon},
                                  {"interval_freshness", &fixed.interval_freshness}}) {
    const auto duration = section.duration(key);
    if (!duration) continue;
    if (duration->count() == 0) section.reject(key, "must be more than zero");
    *span = std::chrono::ceil<std::chrono::seconds>(*duration);
  }
  if (fixed.max && fixed.min > fixed.max && (section.has("min") || section.has("max")))
    section.reject(section.has("min") ? "min" : "max", "min is more than max");
}

DirectoryRules read_directory_rules(const Section& section, DirectoryRules rules) {
  if (const auto on_miss = section.choice("on_miss", {"proxy", "redirect"})) {
    rules.redirect_misses = *on_miss == "redirect";
  }
  if (const auto ttl = section.duration("default_ttl")) {
    rules.default_ttl = std::chrono::ceil<std::chrono::seconds>(*ttl);
  }
  rules.share_despite_cookies =
      section.boolean("share_despite_cookies").value_or(rules.share_despite_cookies);
  rules.readers.read(section);
  read_allocation(section, rules.allocation);
  return rules;
}

}  // namespace

Settings read_node_settings(const Section& file) {
  Settings settings;
  require_key(file, "store", "\"/var/cache/allot\"");
  settings.store = file.path("store").value_or("");
  settings.store_options = read_store_options(file);
  settings.listen = read_endpoint(file, "listen").value_or(*Endpoint::parse("127.0.0.1:8080"));
  settings.tls_listen = read_endpoint(file, "tls_listen");
  settings.certificates = read_certificates(file);
  settings.admin_listen = read_endpoint(file, "admin_listen");
  if (settings.admin_listen == settings.listen && settings.listen.port != 0) {
    file.reject("admin_listen", "must differ from listen");
  }
  settings.admin_token = read_token(file, "admin_token");
  settings.threads = static_cast<unsigned>(file.integer("threads", 0, 256).value_or(0));
  settings.trusted_proxies = file.address_ranges("trusted_proxies");
  settings.limits = read_limits(file.table("limits"));
  settings.origins = read_origins(file);
  read_rules(file, settings);
  settings.defaults = read_directory_rules(file.table("defaults"), {});
  for (const auto& [name, section] : file.named_tables("directory")) {
    check_directory_name(section, "directory", name);
    settings.directories[name] = read_directory_rules(section, settings.defaults);
  }
  return settings;
}

std::string changes_needing_restart(const Settings& running, const Settings& wanted) {
  const Options& was = running.store_options;
  const Options& is = wanted.store_options;
  std::string keys;
  for (const auto& [key, same] : {std::pair{"store", running.store == wanted.store},
                                  {"listen", running.listen == wanted.listen},
                                  {"tls_listen", running.tls_listen == wanted.tls_listen},
                                  {"admin_listen", running.admin_listen == wanted.admin_listen},
                                  {"threads", running.threads == wanted.threads},
                                  {"ram_tier", was.ram_tier == is.ram_tier},
                                  {"ram_budget", was.ram_budget == is.ram_budget},
                                  {"control_socket", was.control_socket == is.control_socket},
                                  {"write_budget", was.write_budget == is.write_budget},
                                  {"direct_io", was.direct_io == is.direct_io},
                                  {"goal", was.goal == is.goal},
                                  {"decay", was.decay == is.decay},
                                  {"policies", was.policies == is.policies}}) {
    if (!same) keys += (keys.empty() ? "" : ", ") + std::string(key);
  }
  return keys;
}

}  // namespace allot::edge

#include "edge/fleet/fleet_settings.h"

#include <algorithm>
#include <fstream>
#include <set>

#include "common/text.h"
#include "edge/fleet/common/secret.h"
#include "edge/fleet/membership/records.h"

namespace allot::edge::fleet {
namespace {

constexpr std::size_t max_secret_size = 4 * KiB;
constexpr std::size_t max_ranges = 1000;
/// The shared settings must fit in one of etcd's values.
constexpr std::size_t max_links = 5000;
constexpr std::string_view name_rule = "a name is 1 to 63 letters, digits, '.', '-' or '_'";

std::string read_name(const Section& table, std::string_view key) {
  const auto name = table.text(key);
  if (name && !is_plain_name(*name)) table.reject(key, name_rule);
  return name.value_or("");
}

std::string root_of(const Section& table, std::string_view key, const std::string& text) {
  const auto url = Url::parse(text.find("://") == std::string::npos ? "http://" + text : text);
  if (!url) {
    table.reject(key, url.error().message());
    return text;
  }
  if (url->target.size() > 1) table.reject(key, "give only a scheme, host and port, with no path");
  return url->root();
}

std::string read_root(const Section& table, std::string_view key) {
  const auto text = table.text(key);
  return text ? root_of(table, key, *text) : "";
}

/// The text of `key`, or that of the file which `key`_file names. Nothing if that cannot be read.
std::optional<std::string> read_confidential(const Section& table, const std::string& key) {
  std::string text = table.text(key).value_or("");
  const auto file = table.path(key + "_file");
  if (!file) return text;
  if (table.has(key)) table.reject(key, "give either " + key + " or " + key + "_file");
  std::ifstream in(*file);
  text.resize(max_secret_size + 1);
  text.resize(in.read(text.data(), static_cast<std::streamsize>(text.size())).gcount());
  if (in.is_open() && !in.bad()) return std::string(common::trim(text));
  table.reject(key + "_file", "cannot read " + common::quote(*file));
  return std::nullopt;
}

std::string read_secret(const Section& table) {
  const auto secret = read_confidential(table, "secret");
  if (secret && (secret->size() < Secret::min_size || secret->size() > max_secret_size)) {
    table.reject(table.has("secret_file") ? "secret_file" : "secret",
                 "a fleet needs a secret of 16 to 4096 bytes; try `openssl rand -hex 32`");
  }
  return secret.value_or("");
}

EtcdAccess read_etcd_access(const Section& table) {
  EtcdAccess access;
  for (const std::string& endpoint : table.texts("etcd")) {
    access.endpoints.push_back(root_of(table, "etcd", endpoint));
  }
  if (access.endpoints.empty())
    table.reject("etcd", "give its address, as in \"http://10.0.0.2:2379\"");
  const auto has_tls = [](const std::string& url) { return url.starts_with("https:"); };
  const auto read_pem_path = [&](std::string_view key) {
    const auto file = table.path(key);
    if (file && !std::ifstream(*file)) table.reject(key, "cannot read " + common::quote(*file));
    if (file && !std::ranges::all_of(access.endpoints, has_tls))
      table.reject(key, "needs https:// in every address of etcd");
    return file.value_or("");
  };
  access.ca_file = read_pem_path("etcd_ca_file");
  access.certificate_file = read_pem_path("etcd_certificate");
  access.key_file = read_pem_path("etcd_key");
  if (access.certificate_file.empty() != access.key_file.empty()) {
    table.reject(access.key_file.empty() ? "etcd_certificate" : "etcd_key",
                 "give both etcd_certificate and etcd_key");
  }
  access.user = table.text("etcd_user").value_or("");
  const auto password = read_confidential(table, "etcd_password");
  if (password && password->empty() != access.user.empty())
    table.reject("etcd_user", "give both etcd_user and etcd_password or etcd_password_file");
  access.password = password.value_or("");
  return access;
}

FleetSettings::Joining read_joining(const Section& table, const Endpoint& listen) {
  FleetSettings::Joining joining;
  joining.etcd = read_etcd_access(table);
  joining.secret = read_secret(table);
  joining.prefix = table.text("prefix").value_or(joining.prefix);
  joining.lease =
      std::chrono::ceil<std::chrono::seconds>(table.duration("lease").value_or(joining.lease));
  if (joining.lease < std::chrono::seconds(2) || joining.lease > std::chrono::minutes(10)) {
    table.reject("lease", "must be from 2s to 10m");
  }
  joining.change_log_size = table.size("change_log_size").value_or(joining.change_log_size);
  if (joining.change_log_size < KiB || joining.change_log_size > GiB) {
    table.reject("change_log_size", "must be from 1KiB to 1GiB");
  }
  joining.name = read_name(table, "name");
  joining.url = read_root(table, "url");
  const std::string address = listen.address.text();
  if (joining.url.empty() && (address == "0.0.0.0" || address == "::")) {
    table.reject("url", "the node listens on every address; say which one its peers should use");
  }
  return joining;
}

Topology read_topology(const Section& table) {
  Topology topology{.origin_site = read_name(table, "origin_site")};
  std::set<std::string> names;
  std::set<std::string> sites;
  for (const Section& entry : table.tables("link")) {
    const auto ends = entry.texts("between");
    const auto capacity = entry.size("capacity").value_or(0);
    if (capacity == 0) entry.reject("capacity", "give the bytes a second, as in \"125MB\"");
    if (ends.size() != 2 || ends[0] == ends[1]) {
      entry.reject("between", "name two different sites");
      continue;
    }
    if (!is_plain_name(ends[0]) || !is_plain_name(ends[1])) entry.reject("between", name_rule);
    const Link& link = topology.links.emplace_back(Link{ends[0], ends[1], capacity});
    if (!names.insert(link.name()).second) entry.reject("between", "this link is listed twice");
    sites.insert(ends.begin(), ends.end());
  }
  if (topology.links.size() > max_links) table.reject("link", "at most 5000 are allowed");
  if (!topology.origin_site.empty() && !sites.contains(topology.origin_site)) {
    table.reject("origin_site", "no link leads to this site");
  }
  return topology;
}

SharedSettings read_shared(const Section& table) {
  SharedSettings shared;
  shared.steer = table.boolean("steer").value_or(shared.steer);
  shared.peer_timeout = table.duration("peer_timeout").value_or(shared.peer_timeout);
  if (shared.peer_timeout.count() < 10 || shared.peer_timeout > std::chrono::seconds(20)) {
    table.reject("peer_timeout", "must be from 10ms to 20s");
  }
  shared.max_sources =
      static_cast<int>(table.integer("max_sources", 1, 8).value_or(shared.max_sources));
  shared.topology = read_topology(table);
  return shared;
}

}  // namespace

Member FleetSettings::member(const Endpoint& listening) const {
  const std::string url = joining.url.empty() ? "http://" + listening.text() : joining.url;
  std::string name = joining.name;
  if (name.empty()) {
    const std::string_view authority = std::string_view(url).substr(url.find("://") + 3);
    for (const char letter : authority) name += is_plain_name({&letter, 1}) ? letter : '-';
    name.erase(0, name.size() - std::min<std::size_t>(name.size(), 63));
  }
  return {.name = name,
          .url = url,
          .public_url = public_url.empty() ? url : public_url,
          .site = site,
          .ranges = ranges,
          .captive = captive,
          .preference = preference};
}

std::optional<FleetSettings> read_fleet_settings(const Section& table, const Settings& settings) {
  if (!table.present()) return std::nullopt;
  FleetSettings fleet;
  fleet.joining = read_joining(table, settings.listen);
  fleet.public_url = read_root(table, "public_url");
  fleet.site = read_name(table, "site");
  fleet.ranges = table.address_ranges("ranges");
  if (fleet.ranges.size() > max_ranges) table.reject("ranges", "at most 1000 are allowed");
  fleet.captive = table.boolean("captive").value_or(false);
  if (fleet.captive && fleet.ranges.empty()) table.reject("captive", "a captive node needs ranges");
  fleet.preference = static_cast<int>(table.integer("preference", -1000, 1000).value_or(0));
  fleet.bandwidth = table.size("bandwidth").value_or(0);
  if (const Section shared = table.table("shared"); shared.present()) {
    fleet.shared = read_shared(shared);
  }
  return fleet;
}

}  // namespace allot::edge::fleet

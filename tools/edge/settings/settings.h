// The node's own settings. Extensions read theirs from the same file.
#pragma once

#include <allot/limits.h>
#include <allot/options.h>

#include <chrono>
#include <cstdint>
#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "edge/http/url.h"
#include "edge/net/address.h"
#include "edge/net/tls.h"
#include "edge/settings/bucket.h"
#include "edge/settings/treatment.h"

namespace allot::edge {

/// [origin.NAME]
struct Origin {
  std::string name;
  /// Its target, if any, goes before each path.
  Url url;
  /// Lets the origin control its own objects. Empty: it cannot.
  std::string token{};
  /// Certificates to trust in place of the system's.
  std::string ca_file{};
  /// Of fetching a byte from it.
  double cost = 1;
  std::optional<Bucket> bucket{};
};

/// [[rule]]
struct Rule {
  /// Empty: any host.
  std::string host{};
  std::string prefix = "/";
  /// Empty: the first path segment after the prefix.
  std::string directory{};
  /// Names, in the order in which they are tried.
  std::vector<std::string> origins{};
  Treatment treatment{};
  /// A rule with either leads nowhere: it refines the treatment of the rule that does.
  std::vector<std::string> suffixes{};
  Patterns types{};

  [[nodiscard]] bool refines() const { return !suffixes.empty() || !types.empty(); }
};

/// What the file fixes of a directory's settings.
struct FixedAllocation {
  std::optional<std::string> policy{};
  std::optional<std::uint64_t> min{};
  std::optional<std::uint64_t> max{};
  std::optional<double> weight{};
  std::optional<double> head_share{};
  std::optional<std::chrono::seconds> interval_horizon{};
  std::optional<std::chrono::seconds> interval_freshness{};

  /// What `before` fixed and this does not goes back to its default. The rest stays as it is.
  [[nodiscard]] DirectorySettings over(DirectorySettings present,
                                       const FixedAllocation& before) const;
};

/// [directory.NAME], over [defaults]
struct DirectoryRules {
  bool redirect_misses = false;
  /// The lifetime of a response that states none. Without it, a tenth of the response's age.
  std::optional<std::chrono::seconds> default_ttl{};
  /// Whether such a response is shared even if its request had a cookie.
  bool share_despite_cookies = false;
  AccessList readers{};
  FixedAllocation allocation{};
};

struct Limits {
  std::size_t connections = 20'000;
  std::uint64_t request_body = GiB;
  /// For a request's whole head, and for each later wait on a client.
  std::chrono::milliseconds client_timeout{30'000};
  std::chrono::milliseconds idle_timeout{75'000};
  std::chrono::milliseconds connect_timeout{5'000};
  std::chrono::milliseconds origin_timeout{30'000};
  /// For the answer to another client's request for the same object.
  std::chrono::milliseconds collapse_timeout{5'000};
  std::chrono::milliseconds drain_timeout{20'000};
  /// Unless the file does, a process that was taken over lets its connections end by themselves.
  bool states_drain_timeout = false;
  /// For a directory that is empty and unused.
  std::chrono::milliseconds directory_timeout{600'000};
};

/// For objects with no path segment to name their directory.
inline constexpr std::string_view root_directory = "root";

/// Where an object lives.
struct Location {
  std::string directory;
  /// The normalized path and query, after the host if the rule names or passes one:
  /// "/a/b?c", "host/a/b?c".
  std::string key;

  [[nodiscard]] std::string_view host() const;
  [[nodiscard]] std::string_view target() const;

  bool operator==(const Location&) const = default;
};

struct Settings {
  std::filesystem::path store;
  Options store_options;
  Endpoint listen;
  std::optional<Endpoint> tls_listen;
  Certificates certificates;
  std::optional<Endpoint> admin_listen;
  std::string admin_token;
  /// 0: one for each core.
  unsigned threads = 0;
  /// Proxies whose X-Forwarded-For names the client.
  std::vector<AddressRange> trusted_proxies;
  Limits limits;
  std::vector<Origin> origins;
  /// The most specific first.
  std::vector<Rule> rules;
  /// In the file's order.
  std::vector<Rule> refinements;
  DirectoryRules defaults;
  std::map<std::string, DirectoryRules, std::less<>> directories;

  /// Nothing if the target is malformed or no rule matches. `host` may have a port, or be empty.
  [[nodiscard]] std::optional<Location> locate(std::string_view host,
                                               std::string_view target) const;
  [[nodiscard]] const Rule* find_rule(std::string_view host, std::string_view target) const;
  /// Rules with a type count only if the answer's Content-Type is given.
  [[nodiscard]] Treatment treatment_of(const Location& location,
                                       std::string_view content_type = {}) const;
  [[nodiscard]] const Origin* find_origin(std::string_view name) const;
  /// Those of the location's rule that are private buckets.
  [[nodiscard]] std::vector<const Origin*> buckets_of(const Location& location) const;
  [[nodiscard]] const DirectoryRules& rules_of(std::string_view directory) const;
};

}  // namespace allot::edge

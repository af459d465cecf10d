// As much of etcd's v3 API as a fleet needs, over its JSON gateway.
#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "edge/fleet/common/guarded.h"
#include "edge/http/client.h"

namespace allot::edge::fleet {

enum class Lease : std::int64_t { none = 0 };

struct EtcdEntry {
  std::string key{};
  /// Empty where a watch reports a deletion.
  std::string value{};
  /// Revisions. Zero for a key that does not exist.
  std::int64_t created = 0;
  std::int64_t modified = 0;
};

/// From `first` up to, but without, `end`. With no `end`, the one key.
struct KeyRange {
  std::string first;
  std::string end{};
};

struct Snapshot {
  std::int64_t revision = 0;
  /// In the order of their keys.
  std::vector<EtcdEntry> entries;
};

/// Happens as a whole, and only if `key` was last modified at `revision`.
struct Transaction {
  std::string key;
  std::int64_t revision = 0;
  std::vector<EtcdEntry> puts{};
  std::vector<KeyRange> removals{};
};

/// Where etcd is, and how to get in. Each text may be empty.
struct EtcdAccess {
  std::vector<std::string> endpoints;
  std::string ca_file;
  std::string certificate_file;
  std::string key_file;
  std::string user;
  std::string password;

  bool operator==(const EtcdAccess&) const = default;
};

/// Thread-safe. It stays with one endpoint until a call fails, and then moves on to the next.
class Etcd {
 public:
  static constexpr std::chrono::seconds timeout{3};

  /// Every call ends soon after `stopping` is true.
  Etcd(HttpClient& http, EtcdAccess access, std::function<bool()> stopping);

  /// A `limit` of zero is none.
  Result<Snapshot> range(const KeyRange& keys, int limit = 0);
  /// Its `modified` is zero if there is no such key.
  Result<EtcdEntry> get(const std::string& key);
  Status put(std::string_view key, std::string_view value, Lease lease = Lease::none);
  /// False if the key had changed.
  Result<bool> commit(const Transaction& transaction);

  Result<Lease> grant(std::chrono::seconds life);
  /// False if the lease has run out.
  Result<bool> keep_alive(Lease lease);
  Status revoke(Lease lease);

  struct Watch {
    KeyRange keys;
    /// Changes after this revision are reported.
    std::int64_t after = 0;
    /// The connection counts as lost after this long without a byte.
    std::chrono::milliseconds silence{};
    /// Called first with nothing, once the watch stands.
    std::function<void(const std::vector<EtcdEntry>&)> on_changes;
    std::function<bool()> cancelled;
  };
  /// Runs until it fails. ErrorCode::limit means that etcd lacks the history since `after`.
  Error watch(const Watch& watch);

 private:
  Result<std::string> post(std::string_view path, std::string body);
  /// Logs in first, if need be.
  Result<std::string> send(std::string_view path, const Call& call);
  Result<std::string> send(std::string_view path, Call call, const std::string& token);
  Result<std::string> log_in();

  HttpClient& http_;
  const EtcdAccess access_;
  Guarded<std::string> token_;
  std::function<bool()> stopping_;
  std::atomic<std::size_t> current_ = 0;
};

}  // namespace allot::edge::fleet

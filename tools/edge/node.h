// What the server offers to its extensions.
#pragma once

#include <allot/store.h>

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "edge/http/client.h"
#include "edge/http/message.h"
#include "edge/log.h"
#include "edge/settings/settings.h"

namespace allot::edge {

class Authority;
class Extension;

/// What the node recorded about a response that it stored.
struct Description {
  int status = 0;
  Headers headers;
  /// The name of the origin that it came from.
  std::string origin;
  /// A strong ETag or Last-Modified, with where redirects led. Empty: parts from different
  /// transfers must not be joined.
  std::string validator;
  /// When the origin last sent or confirmed it.
  Time received;
  bool fresh = false;
};

/// Reads an object's metadata. Nothing if the node did not write it.
std::optional<Description> describe(std::string_view metadata);

/// Further variants of a response with Vary have keys of their own, which listings should skip.
inline bool is_variant_key(std::string_view key) { return key.find('\n') != std::string::npos; }

struct FetchOptions {
  Range range{};
  /// Applies to what it stores anew. See Node::pin for what is held.
  bool pin = false;
  std::uint32_t prior_requests = 0;
  /// Told, on the caller's thread, of the bytes received since the last call, and of 0 a few times
  /// a second while none arrive. It may sleep, to limit the rate; clients that share the fetch are
  /// not slowed. Return false to give up, with ErrorCode::cancelled.
  std::function<bool(std::uint64_t bytes)> progress{};
};

struct Fetched {
  /// The origin's, with 200 for 206.
  int status = 0;
  /// Whether the range is now held.
  bool held = false;
  std::uint64_t size = 0;
  /// 0 if it was held already.
  std::uint64_t received_bytes = 0;
};

/// Totals since the node started, but for the last two.
struct Traffic {
  std::uint64_t requests = 0;
  std::uint64_t hits = 0;
  std::uint64_t sent_bytes = 0;
  std::uint64_t origin_requests = 0;
  std::uint64_t origin_failures = 0;
  std::uint64_t origin_bytes = 0;
  std::uint64_t peer_bytes = 0;
  /// The part of origin_bytes and peer_bytes that Node::fetch asked for.
  std::uint64_t background_bytes = 0;
  std::uint64_t store_errors = 0;
  std::uint64_t open_connections = 0;
  /// Fetches under way that a client started.
  std::uint64_t client_fetches = 0;
};

/// Since the node started.
struct OriginState {
  std::uint64_t answers = 0;
  /// Answers with a 5xx.
  std::uint64_t server_errors = 0;
  /// Requests that got no usable answer.
  std::uint64_t failures = 0;
  /// While it is down: the first failure or server error that no good answer has followed.
  std::optional<Time> down_since{};
  /// Of the latest of those.
  std::string cause{};
  /// For a client, or by the node itself.
  std::optional<Time> last_asked{};
};

/// Clients under TLS reach the routes of `clients`.
enum class Listener { clients, admin, tls_clients };

inline constexpr std::string_view health_path = "/_allot/health";

struct Route {
  Listener listener = Listener::admin;
  /// GET takes HEAD too.
  std::string method = "GET";
  /// Exact, or a prefix if it ends in '*'. On the clients' listener it starts with "/_allot/".
  std::string path{};
  /// Runs on a worker thread and may block. It checks the caller's token itself.
  std::function<Response(const Request&)> handle{};
  /// A longer body gets a 413.
  std::uint64_t max_body = MiB;
  /// If set, asked on an event loop before the body is read. False is a 401.
  std::function<bool(const Request&)> admit{};
};

/// Thread-safe. Calls that touch the store or the network may block.
class Node {
 public:
  virtual ~Node() = default;

  /// A reload replaces them.
  [[nodiscard]] virtual std::shared_ptr<const Settings> settings() const = 0;
  /// With the real port, where the settings say 0.
  [[nodiscard]] virtual std::optional<Endpoint> endpoint(Listener listener) const = 0;
  /// For statistics, listings and flushes. Change objects only through the calls below.
  [[nodiscard]] virtual const Store& store() const = 0;
  [[nodiscard]] virtual Traffic traffic() const = 0;
  [[nodiscard]] virtual OriginState origin_state(const std::string& name) const = 0;
  [[nodiscard]] virtual std::span<const std::unique_ptr<Extension>> extensions() const = 0;
  [[nodiscard]] virtual Authority& authority() const = 0;
  virtual HttpClient& http() = 0;
  [[nodiscard]] virtual Log& logger() const = 0;
  /// One line on standard error. Control characters are escaped.
  void log(LogLevel level, std::string_view line) const { logger().write(level, line); }

  /// Only from Extension::start.
  virtual void add_route(Route route) = 0;

  /// Brings in what is missing of the range, revalidating a stale copy, and shares the transfer
  /// with clients. It is not a request to the hit table. An error means that no source answered.
  virtual Result<Fetched> fetch(const Location& location, const FetchOptions& options) = 0;
  /// What is held, whole or in part. It is not a request to the hit table.
  virtual Lookup<Reader> peek(const Location& location) = 0;
  /// Removes all variants. No fetch that began earlier stores anything or takes in new clients.
  /// Flush the store to make that last. Returns whether the key was held.
  virtual Result<bool> drop(const Location& location) = 0;
  /// Like drop, for a whole directory.
  virtual Status purge(std::string_view directory) = 0;
  /// Like drop, for each Location::key of the directory that `chosen` accepts.
  virtual Status drop_if(const std::string& directory,
                         const std::function<bool(std::string_view key)>& chosen) = 0;
  /// Pins or unpins the version that is held. Revalidation and replacement keep a pin.
  virtual PutResult pin(const Location& location, bool pinned) = 0;
};

}  // namespace allot::edge

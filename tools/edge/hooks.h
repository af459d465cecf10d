// What the server tells its extensions and asks of them: one interface for each job.
//
// Hooks come from many threads at once. Unless it says otherwise, a hook may run on an event loop:
// it must be quick, and must not call Node::fetch, drop, purge or pin, or the HTTP client.
#pragma once

#include <array>
#include <chrono>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "edge/node.h"
#include "edge/rules/entry.h"

namespace allot::edge {

enum class Outcome {
  hit,          ///< All from the store, and fresh.
  stale,        ///< All from the store, though stale.
  revalidated,  ///< From the store, after the origin confirmed it.
  partial,      ///< Some parts had to be fetched.
  miss,
  passed,  ///< Relayed as it came, and not stored.
  redirected,
  refused,  ///< Answered by the node itself, with an error.
};

inline constexpr auto outcome_names = std::to_array<std::string_view>(
    {"hit", "stale", "revalidated", "partial", "miss", "passed", "redirected", "refused"});

/// One answered request on the clients' listener, other than to a Route.
struct Delivery {
  const Request& request;
  /// Null if no rule matched.
  const Location* location = nullptr;
  int status = 0;
  Outcome outcome = Outcome::refused;
  /// Of the body.
  std::uint64_t sent_bytes = 0;
  /// Of the whole object; 0 if unknown.
  std::uint64_t object_size = 0;
  Time started{};
  std::chrono::microseconds duration{};

  /// Whether it was served from the cache alone.
  [[nodiscard]] bool is_hit() const { return outcome == Outcome::hit || outcome == Outcome::stale; }
};

/// What the node is about to ask an origin for.
struct Wanted {
  Location location;
  /// Starts at a part boundary. The length may reach past the object's end.
  Range range;
  /// If not empty, only the version with this Description::validator will do.
  std::string validator;
};

/// An object, or a range of one, on its way from somewhere other than an origin.
class Transfer {
 public:
  virtual ~Transfer() = default;
  /// Reader::metadata() at the source. The node refuses a stale copy or the wrong variant.
  [[nodiscard]] virtual std::string_view metadata() const = 0;
  /// Of the whole object.
  [[nodiscard]] virtual std::uint64_t size() const = 0;
  /// The next bytes of the wanted range, already checked: at least one, at most a few MiB.
  /// It blocks for a bounded time. After an error the node asks the origin for the rest.
  virtual Result<std::string> read() = 0;
};

struct Announced {
  std::uint64_t size = 0;
  Time updated{};
};

/// When a copy was purged without being removed; Time() for never.
struct Purged {
  /// It is not to be used at all.
  Time hard{};
  /// It has been stale since.
  Time soft{};
};

/// Hears of what goes to clients.
class DeliveryWatcher {
 public:
  virtual ~DeliveryWatcher() = default;
  virtual void on_delivery(const Delivery& /*delivery*/) {}
  /// Before each piece of an object's body goes out, with its offset in the object.
  virtual void on_send(const Request& /*request*/, const Location& /*location*/,
                       std::uint64_t /*offset*/) {}
};

/// Hears of what the node puts into the store and takes out. For evictions see EvictionWatch.
class StoreWatcher {
 public:
  virtual ~StoreWatcher() = default;
  /// A fetch has stored the object, whole or in part, or revalidated it.
  virtual void on_stored(const Location& /*location*/) {}
  /// By Node::drop, or by an unsafe method, which sets `by_client`.
  virtual void on_dropped(const Location& location, bool by_client) = 0;
};

/// Decides where a request is served. It is asked even before its extension has started.
class Gate {
 public:
  virtual ~Gate() = default;
  /// Before a request is located, may edit its target and Host. Returns whether it did.
  virtual bool rewrite(Request& request) = 0;
  /// Whether steer is worth a trip to a worker thread.
  virtual bool may_steer(const Request& request) = 0;
  /// Runs on a worker thread, and may block briefly. An answer to send in place of serving.
  virtual std::optional<Response> steer(const Request& request, const Location& location,
                                        bool rewritten) = 0;
  /// While true, clients' requests go to the origin and the store is left alone.
  virtual bool distrusts_store() = 0;
};

/// Knows what origins have said of their objects.
class Authority {
 public:
  virtual ~Authority() = default;
  /// Whether a held copy that states no lifetime is current, because a change would be announced.
  virtual bool vouches_for(const Location& location) = 0;
  /// For the entry of a response that is about to be asked for.
  virtual PurgeMark purge_mark() = 0;
  virtual std::optional<Purged> purged(const Location& location, const Entry& entry) = 0;
  /// Origins that are known to have the object, to try before those of its rule.
  virtual std::vector<std::string> origins_of(const Location& location) = 0;
  /// The size and the update time of the latest version, if they were announced.
  virtual std::optional<Announced> announced(const Location& location) = 0;
};

/// Gets objects from somewhere other than an origin.
class Supplier {
 public:
  virtual ~Supplier() = default;
  /// Whether open_transfer is worth a trip to a worker thread.
  virtual bool has_sources() = 0;
  /// Runs on a worker thread, and may block for a bounded time. Null: ask the origin.
  virtual std::unique_ptr<Transfer> open_transfer(const Wanted& wanted) = 0;
  /// PutOptions::fetch_cost for an object that is about to be stored, beside its origin's cost.
  virtual std::optional<double> fetch_cost(const Location& location) = 0;
};

/// Who does each job. A whole node has a gate, an authority and a supplier.
struct Hooks {
  std::vector<DeliveryWatcher*> delivery_watchers;
  std::vector<StoreWatcher*> store_watchers;
  Gate* gate = nullptr;
  Authority* authority = nullptr;
  Supplier* supplier = nullptr;
};

}  // namespace allot::edge

// How catalogues, accounts and the fleet plug into the server. Each is a line in extensions.cc.
#pragma once

#include <array>
#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "edge/node.h"
#include "edge/rules/entry.h"
#include "edge/settings/section.h"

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

/// Hooks come from many threads at once. Unless it says otherwise, a hook may run on an event
/// loop: it must be quick, and must not call Node::fetch, drop, purge or pin, or the HTTP client.
class Extension {
 public:
  virtual ~Extension() = default;

  /// Reads its own keys and sets them aside, changing nothing else: the file may yet be refused.
  /// Called before start, for --check, and before each reload.
  virtual void read_settings(const Section& /*file*/, const Settings& /*settings*/) {}
  /// The listeners are bound but take no requests yet. The node outlives the extension's stop.
  virtual Status start(Node& node) = 0;
  /// Puts the settings last read into force. Also the time to reopen logs.
  virtual void reload() {}
  /// The node has stopped listening and is about to finish its open requests.
  virtual void drain() {}
  /// No more requests or hooks will come, and Node::fetch fails. Ends its threads and saves.
  virtual void stop() {}

  virtual void on_delivery(const Delivery& /*delivery*/) {}
  /// A fetch has ended and left the object held, whole or in part. Evictions are not reported.
  virtual void on_stored(const Location& /*location*/, std::uint64_t /*size*/) {}
  /// By Node::drop, or by an unsafe method, which sets `by_client`.
  virtual void on_dropped(const Location& /*location*/, bool /*by_client*/) {}

  /// Before each piece of an object's body goes to a client, with its offset in the object.
  virtual void on_send(const Request& /*request*/, const Location& /*location*/,
                       std::uint64_t /*offset*/) {}

  /// Before a request is located, may edit its target and Host. Returns whether it did.
  virtual bool rewrite(Request& /*request*/) { return false; }
  /// Whether steer is worth a trip to a worker thread.
  virtual bool may_steer(const Request& /*request*/) { return false; }
  /// Runs on a worker thread, and may block briefly. An answer to send in place of serving.
  virtual std::optional<Response> steer(const Request& /*request*/, const Location& /*location*/,
                                        bool /*rewritten*/) {
    return std::nullopt;
  }
  /// While true, clients' requests go to the origin and the store is left alone.
  virtual bool distrusts_store() { return false; }

  /// Whether a held copy that states no lifetime is current, because a change would be announced.
  virtual bool vouches_for(const Location& /*location*/) { return false; }
  virtual std::optional<Purged> purged(const Location& /*location*/, const Entry& /*entry*/) {
    return std::nullopt;
  }
  /// Origins that are known to have the object, to try before those of its rule.
  virtual std::vector<std::string> origins_of(const Location& /*location*/) { return {}; }
  /// The size and the update time of the latest version, if they were announced.
  virtual std::optional<Announced> announced(const Location& /*location*/) { return std::nullopt; }
  /// PutOptions::fetch_cost for an object that is about to be stored, beside its origin's cost.
  virtual std::optional<double> fetch_cost(const Location& /*location*/) { return std::nullopt; }

  /// Whether open_transfer is worth a trip to a worker thread.
  virtual bool has_sources() { return false; }
  /// Runs on a worker thread, and may block for a bounded time. Null: ask the origin.
  virtual std::unique_ptr<Transfer> open_transfer(const Wanted& /*wanted*/) { return nullptr; }
};

/// Started in this order and stopped in the reverse.
std::vector<std::unique_ptr<Extension>> make_extensions();

}  // namespace allot::edge

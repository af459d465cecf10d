// What all event loops share.
#pragma once

#include <allot/store.h>

#include <atomic>
#include <cstdint>
#include <memory>
#include <mutex>
#include <optional>
#include <string_view>
#include <vector>

#include <shared_mutex>
#include "edge/cache/fetch_table.h"
#include "edge/cache/origin_health.h"
#include "edge/cache/pending_changes.h"
#include "edge/hooks.h"
#include "edge/log.h"
#include "edge/net/workers.h"

namespace allot::edge {

/// Traffic, as it is counted.
struct Meters {
  using Meter = std::atomic<std::uint64_t>;

  Meter requests, hits, sent_bytes;
  Meter origin_requests, origin_failures, origin_bytes, peer_bytes, background_bytes;
  Meter store_errors, open_connections, client_fetches;
  /// Of new versions that wait in RAM while the old ones stay in the store.
  Meter waiting_bytes;
  /// Connections to either listener.
  Meter sessions;
  /// Sessions, fetches and others that must end before the loops do.
  Meter coroutines;

  [[nodiscard]] Traffic read() const;
};

/// Counts one for as long as it lives.
class Counted {
 public:
  explicit Counted(Meters::Meter& meter) : meter_(meter) { ++meter_; }
  Counted(const Counted&) = delete;
  Counted& operator=(const Counted&) = delete;
  ~Counted() { --meter_; }

 private:
  Meters::Meter& meter_;
};

/// Thread-safe. Its calls may wait for the store, so an event loop leaves them to `store_workers`.
class Cache {
 public:
  Cache(const std::filesystem::path& folder, Log& shared_log, Hooks all_hooks,
        std::vector<DeliveryWatcher*> storeless_watchers);

  /// Before any call that touches the store.
  void attach(Store opened);
  /// Until it is open, clients' requests only pass through. This first drops what they have
  /// changed.
  void open();
  /// While it is open: drops what other processes' clients have changed. For one thread at a time.
  void drop_pending_changes();
  /// From now on requests pass through again, and those under way do without the store. After each
  /// change that they make, `tell_owner` has the store's next process drop the pending ones.
  void close(std::function<void()> tell_owner);
  [[nodiscard]] bool is_open() const { return is_open_; }
  /// For an unsafe method: drops it now, or leaves it pending.
  void invalidate(const Location& location);
  /// False if too much is waiting to be dropped.
  [[nodiscard]] bool can_invalidate() const { return is_open_ || !pending_changes_.is_full(); }

  /// Nothing if that fails, or if requests have made too many already.
  std::optional<Directory> make_directory(const Settings& settings, std::string_view name,
                                          bool for_an_error);
  /// After some were dropped.
  void count_directories() { directory_count_ = store->directory_names().size(); }
  /// Makes the store's capacity and its directories' settings those of the file.
  Status apply(const Settings& settings, const Settings* previous);

  Lookup<Reader> peek(std::string_view directory, std::string_view key);
  Result<bool> drop(const Location& location, bool by_client);
  Status purge(std::string_view directory);
  Status drop_if(const std::string& directory,
                 const std::function<bool(std::string_view key)>& chosen);
  PutResult pin(const Location& location, bool pinned);

  /// Counts and logs it. The request goes on without the store.
  void report(const Error& store_error) noexcept;

  std::optional<Store> store;
  Log& log;
  std::uint64_t part_size = 0;
  const Hooks hooks;
  /// Those that hear of deliveries while the cache is not open.
  const std::vector<DeliveryWatcher*> watchers_without_store;
  std::atomic<std::uint64_t> capacity = 0;
  Meters meters{};
  FetchTable fetches;
  OriginHealth origin_health{log};
  /// For what waits on other machines. Routes have their own, or two nodes could wait for each
  /// other with all their threads.
  Workers network_workers;
  Workers store_workers;

 private:
  void drop_for_client(const Location& location);
  void settle_pending_changes();

  std::atomic<std::size_t> directory_count_ = 0;
  std::atomic<bool> is_open_ = false;
  /// Shared by those that drop for a client, so that the store stays until they have done.
  std::shared_mutex opening_;
  std::function<void()> tell_owner_;
  PendingChanges pending_changes_;
};

}  // namespace allot::edge

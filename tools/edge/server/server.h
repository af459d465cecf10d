// The running node: its store, listeners, event loops and extensions.
#pragma once

#include <atomic>
#include <map>
#include <memory>
#include <mutex>
#include <vector>

#include "edge/cache/cache.h"
#include "edge/cache/directory_sweeper.h"
#include "edge/extension.h"
#include "edge/periodic.h"
#include "edge/server/acceptor.h"
#include "edge/server/loop_thread.h"
#include "edge/server/routes.h"

namespace allot::edge {

class Server final : public Node {
 public:
  /// The extensions have read their settings.
  Server(Settings settings, std::vector<std::unique_ptr<Extension>> extensions, Log& log);

  /// Binds the listeners, or takes them from `inherited`. Connections wait in the kernel.
  Status listen(std::span<const int> inherited);
  /// Optional: passes clients' requests to the origins until the store comes.
  void start_without_store();
  Status start(Store store);
  [[nodiscard]] std::vector<int> listeners() const { return acceptor_.sockets(); }
  /// The extensions have read theirs. On failure the old settings stay in force.
  Status reload(Settings settings);
  void drop_pending_changes() { cache_.drop_pending_changes(); }

  // The steps of stopping, in their order. The first and the last are needed in any case.

  /// From now on each answer is its connection's last.
  void stop_listening();
  [[nodiscard]] bool has_clients() const { return cache_.meters.sessions > 0; }
  void close_idle_connections();
  /// Requests that are still open go on from the origins. See Cache::close.
  void give_up_store(std::function<void()> tell_owner);
  /// Cuts the requests that are left. Returns how closing the store went.
  Status stop();

  [[nodiscard]] std::shared_ptr<const Settings> settings() const override;
  [[nodiscard]] std::optional<Endpoint> endpoint(Listener listener) const override;
  [[nodiscard]] const Store& store() const override { return *cache_.store; }
  [[nodiscard]] Traffic traffic() const override { return cache_.meters.read(); }
  [[nodiscard]] OriginState origin_state(const std::string& name) const override {
    return cache_.origin_health.state_of(name);
  }
  [[nodiscard]] std::span<const std::unique_ptr<Extension>> extensions() const override {
    return extensions_;
  }
  [[nodiscard]] Authority& authority() const override { return *cache_.hooks.authority; }
  HttpClient& http() override { return *http_; }
  [[nodiscard]] Log& logger() const override { return cache_.log; }
  void add_route(Route route) override { routes_.add(std::move(route)); }
  Result<Fetched> fetch(const Location& location, const FetchOptions& options) override;
  Lookup<Reader> peek(const Location& location) override {
    return cache_.peek(location.directory, location.key);
  }
  Result<bool> drop(const Location& location) override { return cache_.drop(location, false); }
  Status purge(std::string_view directory) override { return cache_.purge(directory); }
  Status drop_if(const std::string& directory,
                 const std::function<bool(std::string_view key)>& chosen) override {
    return cache_.drop_if(directory, chosen);
  }
  PutResult pin(const Location& location, bool pinned) override {
    return cache_.pin(location, pinned);
  }

 private:
  Status start_extensions(bool needing_store);
  void stop_extensions(bool needing_store);
  Periodic::Delay probe_origins();
  void accept(Socket socket, Listener listener);
  LoopThread& next_thread() { return *threads_[turn_++ % threads_.size()]; }

  std::unique_ptr<HttpClient> http_ = make_http_client();
  const std::vector<std::unique_ptr<Extension>> extensions_;
  Cache cache_;
  Routes routes_;
  Acceptor acceptor_;
  std::vector<std::unique_ptr<LoopThread>> threads_;
  std::atomic<std::size_t> turn_ = 0;
  std::map<Listener, Endpoint> endpoints_;
  std::vector<Extension*> started_;

  mutable std::mutex mutex_;
  std::shared_ptr<const Settings> settings_;
  std::atomic<bool> stopping_ = false;
  std::optional<Status> store_closed_;
  std::optional<DirectorySweeper> sweeper_;
  Periodic prober_;
};

}  // namespace allot::edge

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
  /// Finishes open requests, for as long as the settings allow, and closes the store. It is
  /// needed after a start that failed, too. With a successor, idle connections get a moment to
  /// bring their next request, which would otherwise cross the close and fail.
  Status stop(bool has_successor);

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
  bool stopping_ = false;
  std::optional<DirectorySweeper> sweeper_;
  Periodic prober_;
};

}  // namespace allot::edge

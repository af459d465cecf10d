#include "edge/server/server.h"

#include <sched.h>
#include <sys/socket.h>

#include "edge/cache/extension_fetch.h"
#include "edge/settings/reader.h"

namespace allot::edge {
namespace {

unsigned usable_cores() {
  cpu_set_t cores;
  return ::sched_getaffinity(0, sizeof cores, &cores) == 0 ? CPU_COUNT(&cores) : 1;
}

Hooks hooks_of(std::span<const std::unique_ptr<Extension>> extensions, bool with_store) {
  Hooks hooks;
  for (const auto& extension : extensions) {
    if (with_store || !extension->needs_store()) extension->plug_into(hooks);
  }
  return hooks;
}

}  // namespace

Server::Server(Settings settings, std::vector<std::unique_ptr<Extension>> extensions, Log& log)
    : extensions_(std::move(extensions)),
      cache_(settings.store, log, hooks_of(extensions_, true),
             hooks_of(extensions_, false).delivery_watchers),
      acceptor_(log,
                [this](Socket socket, Listener listener) { accept(std::move(socket), listener); }),
      settings_(std::make_shared<const Settings>(std::move(settings))) {}

Status Server::listen(std::span<const int> inherited) {
  const auto first = settings();
  for (const auto& [listener, wanted] : {std::pair{Listener::clients, std::optional(first->listen)},
                                         {Listener::tls_clients, first->tls_listen},
                                         {Listener::admin, first->admin_listen}}) {
    if (!wanted) continue;
    const auto bound = acceptor_.listen(*wanted, listener, inherited);
    if (!bound) return bound.error();
    endpoints_[listener] = *bound;
  }
  for (unsigned i = first->threads > 0 ? first->threads : usable_cores(); i > 0; --i) {
    threads_.push_back(std::make_unique<LoopThread>(cache_, routes_, first));
  }
  return start_extensions(/*needing_store=*/false);
}

Status Server::start_extensions(bool needing_store) {
  for (const auto& extension : extensions_) {
    if (extension->needs_store() != needing_store) continue;
    if (Status status = extension->start(*this); !status) return status;
    started_.push_back(extension.get());
  }
  return {};
}

void Server::start_without_store() {
  acceptor_.start(Listener::clients);
  acceptor_.start(Listener::tls_clients);
}

Status Server::start(Store store) {
  cache_.attach(std::move(store));
  if (Status status = cache_.apply(*settings(), nullptr); !status) return status;
  const auto attach = [&](Context& context) {
    return context.queue.attach(context.loop, *cache_.store);
  };
  for (const auto& thread : threads_) {
    if (Status status = thread->call(attach); !status) return status;
  }
  if (Status status = start_extensions(/*needing_store=*/true); !status) return status;
  // A fleet has its own, which is found first.
  routes_.add({.listener = Listener::clients,
               .path = std::string(health_path),
               .handle = [](const Request&) { return text_response(200, "ok"); }});
  sweeper_.emplace(cache_, [this] { return settings(); });
  prober_.start(
      cache_.log, [this](const std::stop_token& /*stop*/) { return probe_origins(); },
      Periodic::Work::waits);
  cache_.open();
  for (const auto& [listener, endpoint] : endpoints_) acceptor_.start(listener);
  return {};
}

Periodic::Delay Server::probe_origins() {
  const auto in_force = settings();
  for (const Origin& origin : in_force->origins) {
    const auto location = cache_.origin_health.begin_probe(origin.name);
    if (!location) continue;
    next_thread().post([in_force, name = origin.name, location](Context& context) {
      context.origins.probe(in_force, name, *location).detach(context.cache.log);
    });
  }
  return std::chrono::milliseconds(250);
}

void Server::accept(Socket socket, Listener listener) {
  const Meters::Meter& open = cache_.meters.open_connections;
  if (listener != Listener::admin && open >= settings()->limits.connections) {
    constexpr std::string_view busy =
        "HTTP/1.1 503 Service Unavailable\r\nRetry-After: 1\r\nContent-Length: 0\r\n"
        "Connection: close\r\n\r\n";
    if (listener == Listener::clients)
      ::send(socket.fd.get(), busy.data(), busy.size(), MSG_NOSIGNAL);
    ::shutdown(socket.fd.get(), SHUT_WR);
    log(LogLevel::warning, "a client was turned away: limits.connections is reached");
    return;
  }
  next_thread().serve(std::move(socket), listener);
}

Status Server::reload(Settings settings) {
  const auto old = this->settings();
  if (const std::string keys = changes_needing_restart(*old, settings); !keys.empty()) {
    return Error(ErrorCode::invalid_argument, "a change to " + keys + " needs a restart");
  }
  if (Status status = cache_.apply(settings, old.get()); !status) {
    if (const Status undone = cache_.apply(*old, &settings); !undone) cache_.report(undone.error());
    return status;
  }
  const auto next = std::make_shared<const Settings>(std::move(settings));
  const auto take = [&](Context& context) {
    context.settings = next;
    context.origins.reset();
    return Status();
  };
  for (const auto& thread : threads_) (void)thread->call(take);
  {
    const std::lock_guard lock(mutex_);
    settings_ = next;
  }
  for (const auto& extension : extensions_) extension->reload();
  return {};
}

void Server::stop_listening() {
  acceptor_.stop();
  sweeper_.reset();
  prober_.stop();
  for (Extension* extension : started_) extension->drain();
  for (const auto& thread : threads_) thread->drain();
  const std::lock_guard lock(mutex_);
  stopping_ = true;
}

void Server::close_idle_connections() {
  for (const auto& thread : threads_) thread->close_idle();
}

void Server::stop_extensions(bool needing_store) {
  for (auto each = started_.rbegin(); each != started_.rend(); ++each) {
    if ((*each)->needs_store() == needing_store) (*each)->stop();
  }
}

void Server::give_up_store(std::function<void()> tell_owner) {
  cache_.close(std::move(tell_owner));
  // No loop is then inside a watcher, or about to start a route.
  for (const auto& thread : threads_)
    (void)thread->call([](Context& /*context*/) { return Status(); });
  routes_.join();
  stop_extensions(/*needing_store=*/true);
  store_closed_ = cache_.store ? cache_.store->close() : Status();
}

Status Server::stop() {
  for (const auto& thread : threads_) thread->abort();
  while (cache_.meters.coroutines > 0) std::this_thread::sleep_for(std::chrono::milliseconds(2));
  if (!store_closed_) give_up_store({});
  stop_extensions(/*needing_store=*/false);
  cache_.network_workers.join();
  cache_.store_workers.join();
  threads_.clear();
  return *store_closed_;
}

std::shared_ptr<const Settings> Server::settings() const {
  const std::lock_guard lock(mutex_);
  return settings_;
}

std::optional<Endpoint> Server::endpoint(Listener listener) const {
  const auto found = endpoints_.find(listener);
  return found == endpoints_.end() ? std::nullopt : std::optional(found->second);
}

Result<Fetched> Server::fetch(const Location& location, const FetchOptions& options) {
  const auto fetch = std::make_shared<ExtensionFetch>(location, options);
  {
    const std::lock_guard lock(mutex_);
    if (stopping_) return Error(ErrorCode::closed, "the node is stopping");
    next_thread().post([fetch](Context& context) { ExtensionFetch::start(context, fetch); });
  }
  return fetch->follow(cache_.log, stopping_);
}

}  // namespace allot::edge

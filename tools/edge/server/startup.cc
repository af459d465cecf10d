#include "edge/server/startup.h"

#include <future>

#include "edge/server/handover.h"

namespace allot::edge {

Result<bool> take_listeners(Server& server) {
  std::vector<int> inherited = activated_sockets();
  const auto settings = server.settings();
  const auto predecessor = Predecessor::find(settings->store);
  bool succeeds = predecessor && predecessor->listeners.empty();
  for (std::size_t i = 0; predecessor && i < predecessor->listeners.size(); ++i) {
    inherited.push_back(predecessor->listeners[i].get());
    succeeds = succeeds || listens_on(inherited.back(), settings->listen);
  }
  if (const Status listening = server.listen(inherited); !listening) return listening.error();
  for (const int socket : activated_sockets()) {
    const auto is_at = [&](Listener listener) {
      const auto endpoint = server.endpoint(listener);
      return endpoint && listens_on(socket, *endpoint);
    };
    if (!is_at(Listener::clients) && !is_at(Listener::tls_clients) && !is_at(Listener::admin))
      server.log(LogLevel::warning,
                 "the socket unit has an address that the settings lack, so nobody answers there");
  }
  if (!succeeds) return false;
  server.start_without_store();
  predecessor->tell_to_stop();
  server.log(LogLevel::info, "taking over; nothing is cached until the store is free");
  return true;
}

bool await_predecessors_end(const std::filesystem::path& store, sigset_t signals) {
  sigdelset(&signals, SIGHUP);
  constexpr timespec pause{.tv_sec = 0, .tv_nsec = 20'000'000};
  while (Predecessor::find(store)) {
    if (::sigtimedwait(&signals, nullptr, &pause) > 0) return false;
  }
  return true;
}

Status start_with_store(Server& server, Log& log) {
  const auto settings = server.settings();
  Options options = settings->store_options;
  options.log = [&log](LogLevel level, std::string_view line) { log.write(level, line); };
  auto opening =
      std::async(std::launch::async, [&] { return Store::open(settings->store, options); });
  // Clients wait out an ordinary start, which spares the origins, but not a long recovery.
  if (opening.wait_for(std::chrono::seconds(2)) != std::future_status::ready)
    server.start_without_store();
  Result<Store> store = opening.get();
  return store ? server.start(*std::move(store)) : store.error();
}

}  // namespace allot::edge

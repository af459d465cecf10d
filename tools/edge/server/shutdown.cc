#include "edge/server/shutdown.h"

#include <algorithm>

namespace allot::edge {
namespace {

/// Short requests end from the store, which spares the origins.
constexpr std::chrono::milliseconds store_is_kept_for{250};
/// An idle connection's next request would otherwise cross the close, and fail.
constexpr std::chrono::milliseconds idle_connections_are_kept_for{1000};

}  // namespace

Status shut_down(Server& server, std::optional<Handover>& handover, sigset_t signals) {
  const std::shared_ptr<const Settings> settings = server.settings();
  const Limits& limits = settings->limits;
  if (handover) handover->withdraw();
  const bool has_successor = (handover && handover->was_replaced()) || !activated_sockets().empty();
  server.stop_listening();

  const Deadline store_until = after(store_is_kept_for);
  Deadline idle_until = has_successor ? after(idle_connections_are_kept_for) : Deadline();
  const bool is_unhurried = handover && handover->was_replaced() && !limits.states_drain_timeout;
  Deadline deadline = is_unhurried ? Deadline::max() : after(limits.drain_timeout);
  sigdelset(&signals, SIGHUP);
  for (Deadline now = Deadline::clock::now(); server.has_clients() && now < deadline;
       now = Deadline::clock::now()) {
    if (now >= idle_until) {
      server.close_idle_connections();
      idle_until = Deadline::max();
    }
    if (now >= store_until && handover && handover->was_replaced()) {
      server.give_up_store([store = settings->store] { (void)Predecessor::find(store); });
      handover.reset();
      server.log(LogLevel::info, "the store is given up; finishing the open connections");
    }
    constexpr timespec pause{.tv_sec = 0, .tv_nsec = 10'000'000};
    if (::sigtimedwait(&signals, nullptr, &pause) > 0)
      deadline = std::min(deadline, after(limits.drain_timeout));
  }
  return server.stop();
}

}  // namespace allot::edge

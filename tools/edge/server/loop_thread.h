// One thread with its event loop and the clients' connections that were handed to it.
#pragma once

#include <functional>
#include <list>
#include <memory>
#include <optional>
#include <thread>

#include "edge/cache/context.h"
#include "edge/net/socket.h"
#include "edge/server/routes.h"

namespace allot::edge {

/// Its public calls are for other threads, and take effect in their order.
class LoopThread {
 public:
  LoopThread(Cache& cache, Routes& routes, std::shared_ptr<const Settings> settings);
  /// Once no coroutine is left on it.
  ~LoopThread();

  void post(std::function<void(Context&)> work);
  /// Runs it on the loop, and waits for it.
  Status call(const std::function<Status(Context&)>& work);
  void serve(Socket socket, Listener listener);
  /// From now on each answer is its connection's last.
  void drain();
  void close_idle();
  void abort();

 private:
  struct Client;

  Task<> run_session(std::shared_ptr<Client> accepted);
  Task<ReadFault> await_request(Connection& connection, std::chrono::milliseconds timeout);
  /// Returns whether another request may follow.
  Task<bool> serve_request(Connection& connection, const IpAddress& peer, Listener listener);
  Task<> answer(Exchange& exchange, ReadFault fault, Listener listener);

  Loop loop_;
  Meters& meters_;
  Routes& routes_;
  std::optional<Context> context_;
  std::list<Connection*> idle_;
  bool draining_ = false;
  bool closes_idle_ = false;
  std::thread thread_;
};

}  // namespace allot::edge

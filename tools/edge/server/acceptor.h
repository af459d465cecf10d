// Takes connections from the listening sockets, on a thread of its own.
#pragma once

#include <functional>
#include <list>
#include <optional>
#include <thread>

#include "edge/log.h"
#include "edge/net/loop.h"
#include "edge/net/socket.h"
#include "edge/net/task.h"
#include "edge/node.h"

namespace allot::edge {

class Acceptor {
 public:
  using OnAccept = std::function<void(Socket, Listener)>;

  Acceptor(Log& log, OnAccept on_accept) : log_(log), on_accept_(std::move(on_accept)) {}
  ~Acceptor() { stop(); }

  /// Before start. Returns the address with its real port.
  Result<Endpoint> listen(const Endpoint& endpoint, Listener listener);
  void start();
  /// Closes the sockets.
  void stop();

 private:
  struct Port {
    Port(Loop& loop, int fd, Listener kind) : descriptor(loop, fd), listener(kind) {}

    Descriptor descriptor;
    Listener listener;
  };

  Task<> accept_all(Port& port);

  Log& log_;
  OnAccept on_accept_;
  Loop loop_;
  std::list<Port> ports_;
  std::thread thread_;
};

}  // namespace allot::edge

// Takes connections from the listening sockets, on a thread of its own.
#pragma once

#include <functional>
#include <list>
#include <optional>
#include <span>
#include <thread>
#include <vector>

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

  /// Before start. It takes that address's socket from `inherited`, if it is there. Returns the
  /// address with its real port.
  Result<Endpoint> listen(const Endpoint& endpoint, Listener listener,
                          std::span<const int> inherited);
  /// Until then, that listener's connections wait in the kernel.
  void start(Listener listener);
  [[nodiscard]] std::vector<int> sockets() const;
  /// Closes the sockets.
  void stop();

 private:
  struct Port {
    Port(Loop& loop, io::Descriptor fd, Listener kind)
        : pollable(loop, std::move(fd)), listener(kind) {}

    Pollable pollable;
    Listener listener;
    bool started = false;
  };

  Task<> accept_all(Port& port);
  void accept_some(Port& port);

  Log& log_;
  OnAccept on_accept_;
  Loop loop_{log_};
  std::list<Port> ports_;
  std::thread thread_;
};

}  // namespace allot::edge

#include "edge/server/acceptor.h"

namespace allot::edge {

Result<Endpoint> Acceptor::listen(const Endpoint& endpoint, Listener listener,
                                  std::span<const int> inherited) {
  auto copy = copy_listener(inherited, endpoint);
  auto socket = copy ? Result<Socket>(*std::move(copy)) : listen_on(endpoint);
  if (!socket) {
    return Error(ErrorCode::io,
                 "cannot listen on " + endpoint.text() + ": " + socket.error().message());
  }
  ports_.emplace_back(loop_, std::move(socket->fd), listener);
  return socket->endpoint;
}

void Acceptor::start(Listener listener) {
  if (!thread_.joinable()) thread_ = std::thread([this] { loop_.run(); });
  for (Port& port : ports_) {
    if (port.listener != listener || std::exchange(port.started, true)) continue;
    loop_.post([this, &port] { accept_all(port).detach(log_); });
  }
}

std::vector<int> Acceptor::sockets() const {
  std::vector<int> all;
  for (const Port& port : ports_) all.push_back(port.pollable.fd());
  return all;
}

void Acceptor::stop() {
  if (thread_.joinable()) {
    loop_.stop();
    thread_.join();
  }
  ports_.clear();
}

void Acceptor::accept_some(Port& port) {
  constexpr int batch = 64;
  for (int i = 0; i < batch; ++i) {
    auto socket = accept_from(port.pollable.fd());
    if (socket.failed()) {
      // Most likely out of descriptors, which only time mends. This thread has nothing else to do.
      log_.write(LogLevel::error, "cannot accept a connection: " + socket.error().message());
      std::this_thread::sleep_for(std::chrono::milliseconds(100));
    }
    if (!socket) break;
    on_accept_(*std::move(socket), port.listener);
  }
}

Task<> Acceptor::accept_all(Port& port) {
  for (Pollable::Event event; event.io == Io::ok;) {
    try {
      accept_some(port);
      event = co_await port.pollable.readable();
    } catch (...) {
      log_.write_exception("accepting a connection");
    }
  }
}

}  // namespace allot::edge

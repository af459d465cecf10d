// Serves the control socket on a thread of its own, one request at a time. It never waits for a
// client, and holds no lock of the store's between requests.
#pragma once

#include <atomic>
#include <chrono>
#include <filesystem>
#include <list>
#include <string>

#include "remote/session.h"
#include "remote/socket_file.h"
#include "util/agent.h"

namespace allot::remote {

class Server {
 public:
  /// It does not close `store`.
  explicit Server(Store store) : store_(std::move(store)) {}
  Server(Server&&) = delete;
  /// Waits for the request in progress.
  ~Server();

  Status start(const std::filesystem::path& folder);

 private:
  using Clock = std::chrono::steady_clock;

  struct Connection {
    Connection(io::Descriptor peer, const Store& store) : socket(std::move(peer)), session(store) {}

    io::Descriptor socket;
    Session session;
    std::string in;
    std::string out;
    std::size_t sent = 0;
    Clock::time_point deadline;
    bool has_asked = false;
  };

  void turn();
  void accept_one();
  /// These are false once the connection is to be closed.
  static bool serve(Connection& connection);
  static bool send_reply(Connection& connection);
  static bool refuse(Connection& connection, ErrorCode code, const char* why);

  Store store_;
  Listener listener_;
  io::Descriptor stop_;
  std::atomic<bool> is_stopping_{false};
  std::list<Connection> connections_;
  util::Agent agent_{[this] {
    turn();
    return !is_stopping_;
  }};
};

}  // namespace allot::remote

// Serves other processes through the socket. Each connection has a thread, so that none waits for
// another. One more thread accepts them, shows that the owner lives, and ends what a silent client
// holds.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <filesystem>
#include <list>
#include <map>
#include <memory>
#include <thread>

#include "io/device.h"
#include "remote/greeting.h"
#include "remote/session.h"
#include "remote/socket_file.h"
#include "util/agent.h"

namespace allot::remote {

/// A client and an owner each show that they live so often within the other's patience.
inline constexpr unsigned signs_of_life = 5;

class Server {
 public:
  /// It keeps the device, and so the lock, until its socket's name is gone: that must not be the
  /// next owner's.
  Server(store::StoreBackend& store, std::shared_ptr<io::Device> device,
         std::chrono::milliseconds patience);
  Server(Server&&) = delete;
  ~Server();

  /// Clients are told to wait, except between the next two calls.
  Status listen(const std::filesystem::path& folder);
  void start_serving();
  /// Answers the requests in progress, and tells each client that no later one was carried out.
  void stop_serving();

 private:
  using Clock = std::chrono::steady_clock;

  struct Connection {
    Socket socket;
    std::optional<Channel> channel;
    Loan buffers;
    std::atomic<bool> is_working{false};
    std::atomic<bool> is_over{false};
    std::thread thread;
  };

  void turn();
  void accept_one();
  Welcome admit(Connection& connection) ALLOT_REQUIRES(mutex_);
  void look_after_clients();
  void serve(Connection& connection);
  std::shared_ptr<Session> session_for(const Hello& hello);

  const std::shared_ptr<io::Device> device_;
  store::StoreBackend& store_;
  const std::chrono::milliseconds patience_;
  Welcome welcome_;
  Listener listener_;
  /// The first wakes the server's thread, and the second all that serve.
  io::Descriptor wake_;
  io::Descriptor stop_;
  std::atomic<bool> is_serving_{false};
  std::atomic<bool> is_ending_{false};
  Clock::time_point looked_at_;

  util::Mutex mutex_;
  std::condition_variable connection_ended_;
  std::list<Connection> connections_ ALLOT_GUARDED_BY(mutex_);
  std::map<std::uint64_t, std::weak_ptr<Session>> sessions_ ALLOT_GUARDED_BY(mutex_);
  util::Agent agent_{[this] {
    turn();
    return !is_ending_;
  }};
};

}  // namespace allot::remote

// A TCP connection, plain or under TLS.
#pragma once

#include <allot/result.h>

#include <chrono>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "edge/net/loop.h"
#include "edge/net/task.h"
#include "edge/net/tls.h"

struct ssl_st;

namespace allot::edge {

class Stream {
 public:
  Stream(Loop& loop, io::Descriptor fd) : loop_(loop), pollable_(loop, std::move(fd)) {}

  Pollable& pollable() { return pollable_; }

  /// As a client. Fails unless the certificate is trusted and is for `host`.
  Task<Status> start_tls(const TlsContext& context, const std::string& host, Deadline deadline);
  /// As a server.
  Task<bool> accept_tls(const Certificates& certificates, Deadline deadline);
  [[nodiscard]] bool has_tls() const { return tls_ != nullptr; }

  /// Lets one coroutine write while another reads. False if the process is out of descriptors.
  bool allow_duplex();

  /// Under TLS, an end without the peer's closing alert is a failure: it could be a forged one.
  Task<Pollable::Event> read(std::span<char> buffer, Deadline deadline);
  /// The timeout is for each wait.
  Task<Io> write(std::string_view first, std::string_view second,
                 std::chrono::milliseconds timeout);
  /// It times out only if the peer has taken no byte for that long.
  Task<Io> wait_for_room(std::chrono::milliseconds timeout);
  /// Plain streams only. How much fitted without waiting, or nothing if the peer is gone.
  std::optional<std::size_t> write_now(std::string_view first, std::string_view second);

  /// Whether the peer has neither closed nor sent anything.
  [[nodiscard]] bool is_quiet() const;
  void stop_sending();
  /// Ends the waits in both directions.
  void shut_down();
  /// Makes the close a reset, so that the peer cannot take it for the end of a body.
  void reset_on_close();

 private:
  struct FreeTls {
    void operator()(ssl_st* tls) const;
  };

  /// Waits for what a TLS call that returned `result` needs before it is tried again.
  Task<Io> wait_for_tls(int result, Deadline deadline);
  Task<Io> write_tls(std::string_view bytes, std::chrono::milliseconds timeout);

  Pollable& for_writing() { return duplicate_ ? *duplicate_ : pollable_; }

  Loop& loop_;
  Pollable pollable_;
  std::unique_ptr<Pollable> duplicate_;
  std::unique_ptr<ssl_st, FreeTls> tls_;
};

}  // namespace allot::edge

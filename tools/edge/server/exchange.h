// One request from a client and the answer to it, as they are framed on the wire.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "edge/cache/origin_response.h"
#include "edge/http/connection.h"
#include "edge/settings/settings.h"

namespace allot::edge {

class Exchange final : public BodySource {
 public:
  /// `draining` is read when the answer starts.
  Exchange(Connection& connection, Head head, const Limits& limits, const bool& draining);

  Request request;

  /// Whether the request has a body, even an empty one.
  [[nodiscard]] bool has_body() const;
  [[nodiscard]] std::optional<std::uint64_t> body_length() const override { return length_; }
  /// False if the stated length is over it. A longer chunked body makes read_body fail.
  bool limit_body(std::uint64_t most);
  Task<Result<std::string_view>> read_body() override;
  void cancel_read() override { connection_.stream().pollable().cancel(); }
  /// After read_body failed.
  [[nodiscard]] Response body_refusal() const;

  /// Before the answer starts: 1xx responses, as they are written.
  void add_interim(std::string_view responses) {
    if (request.version == 11) unsent_ += responses;
  }
  /// The head goes out with the first bytes. Without a length the body is chunked.
  void start(int status, std::string_view header_lines, std::optional<std::uint64_t> length);
  /// False for HEAD, 204 and 304, and then nothing is to be sent but by finish().
  [[nodiscard]] bool sends_body() const { return sends_body_; }
  /// With no bytes, sends the head.
  Task<bool> send(std::string_view bytes);
  /// For a body of stated length: sends what fits without waiting, and says how much that was.
  std::optional<std::size_t> offer(std::string_view bytes);
  [[nodiscard]] bool can_offer() const { return !connection_.stream().has_tls(); }
  Task<bool> wait_for_room();
  Task<> finish();
  /// All in one.
  Task<> respond(Response response);
  /// Answers with a 101, and joins the client to the origin until they have done.
  Task<> switch_protocols(std::string_view header_lines, Connection& origin);
  /// Lets the answer go out while the request's body is still being read.
  bool allow_duplex() { return connection_.stream().allow_duplex(); }
  /// Before the answer starts.
  void close_afterwards() { keep_alive_ = false; }
  /// Ends the connection so that the client can tell that the body is incomplete.
  void abort();

  [[nodiscard]] int status() const { return status_; }
  [[nodiscard]] std::uint64_t sent_bytes() const { return sent_bytes_; }
  /// Whether another request can follow on the connection.
  [[nodiscard]] bool reusable() const { return keep_alive_ && finished_; }
  [[nodiscard]] bool finished() const { return finished_; }

 private:
  Connection& connection_;
  const Limits& limits_;
  const bool& draining_;
  std::optional<std::uint64_t> length_;
  std::uint64_t body_allowance_ = 0;
  ReadFault body_fault_ = ReadFault::none;
  bool keep_alive_;
  bool continued_ = false;

  /// The part of the head that is not sent yet.
  std::string unsent_;
  int status_ = 0;
  std::uint64_t sent_bytes_ = 0;
  bool sends_body_ = false;
  bool chunked_ = false;
  bool until_close_ = false;
  bool finished_ = false;
};

/// The answer to a request that could not be read.
Response refusal_for(ReadFault fault);

}  // namespace allot::edge

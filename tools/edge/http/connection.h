// Reads HTTP messages from a stream, one after another.
#pragma once

#include <chrono>
#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "edge/http/parser.h"
#include "edge/net/stream.h"
#include "edge/net/task.h"

namespace allot::edge {

enum class ReadFault { none, closed, timed_out, malformed, too_large };

class Connection {
 public:
  Connection(Loop& loop, io::Descriptor fd) : stream_(loop, std::move(fd)) {}

  Stream& stream() { return stream_; }

  /// Waits for at least one more byte.
  Task<ReadFault> receive(Deadline deadline);
  [[nodiscard]] bool has_input() const { return !input_.empty(); }
  /// Valid until the next receive.
  std::string_view take_input() { return std::exchange(input_, {}); }
  /// Some clients send one after a body.
  void skip_blank_lines() {
    while (input_.starts_with("\r\n")) input_.remove_prefix(2);
  }

  Task<ReadFault> read_head(Parser::Kind kind, Head& head, Deadline deadline);
  /// The next bytes of the body, valid until the next call. Empty only at its end.
  Task<ReadFault> read_body(std::string_view& bytes, std::chrono::milliseconds timeout);
  [[nodiscard]] bool message_done() const { return parser_ && parser_->done(); }

  /// Gives back the room that a large message took, before the connection idles.
  void shrink();

 private:
  /// One step of the parser, with more input if it needs that.
  Task<ReadFault> advance(std::string_view& body, Deadline deadline);
  void make_room();

  Stream stream_;
  std::unique_ptr<Parser> parser_;
  std::vector<char> buffer_;
  /// The part of the buffer that is received and not yet parsed.
  std::string_view input_;
  bool filled_ = false;
  bool ended_ = false;
};

/// What goes before a piece of a chunked body. It also closes the piece before, if there was one.
std::string chunk_prefix(std::size_t size, bool first);

}  // namespace allot::edge

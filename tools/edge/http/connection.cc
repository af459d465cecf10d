#include "edge/http/connection.h"

#include <fmt/format.h>

#include <algorithm>
#include <cstring>

namespace allot::edge {
namespace {

constexpr std::size_t idle_buffer_size = 2 * KiB;
constexpr std::size_t max_buffer_size = 128 * KiB;

}  // namespace

void Connection::make_room() {
  const std::size_t kept = input_.size();
  if (kept > 0) std::memmove(buffer_.data(), input_.data(), kept);
  if (kept >= max_buffer_size) {
    // Only for a long head, which the parser limits.
    buffer_.resize(std::max(buffer_.size(), 2 * kept));
  } else if (filled_ || buffer_.empty()) {
    buffer_.resize(std::clamp(buffer_.size() * 8, idle_buffer_size, max_buffer_size));
  }
  input_ = {buffer_.data(), kept};
}

void Connection::shrink() {
  if (has_input() || buffer_.size() <= idle_buffer_size) return;
  input_ = {};
  buffer_ = std::vector<char>();
}

Task<ReadFault> Connection::receive(Deadline deadline) {
  make_room();
  const std::span<char> room = std::span(buffer_).subspan(input_.size());
  const Pollable::Event event = co_await stream_.read(room, deadline);
  ended_ = event.io == Io::closed;
  if (event.io == Io::timed_out) co_return ReadFault::timed_out;
  if (event.io != Io::ok) co_return ReadFault::closed;
  input_ = {buffer_.data(), input_.size() + event.bytes};
  filled_ = event.bytes == room.size();
  co_return ReadFault::none;
}

Task<ReadFault> Connection::advance(std::string_view& body, Deadline deadline) {
  const Parser::Step step = parser_->feed(input_, body);
  if (step == Parser::Step::advanced) co_return ReadFault::none;
  if (step == Parser::Step::malformed) co_return ReadFault::malformed;
  if (step == Parser::Step::too_large) co_return ReadFault::too_large;
  const ReadFault fault = co_await receive(deadline);
  if (ended_ && parser_->feed_end()) co_return ReadFault::none;
  co_return fault;
}

Task<ReadFault> Connection::read_head(Parser::Kind kind, Head& head, Deadline deadline) {
  parser_ = Parser::make(kind);
  std::string_view no_body;
  while (!parser_->has_head()) {
    const ReadFault fault = co_await advance(no_body, deadline);
    if (fault != ReadFault::none) co_return fault;
  }
  head = parser_->take_head();
  co_return ReadFault::none;
}

Task<ReadFault> Connection::read_body(std::string_view& bytes, std::chrono::milliseconds timeout) {
  const Deadline deadline = after(timeout);
  bytes = {};
  while (bytes.empty() && !parser_->done()) {
    const ReadFault fault = co_await advance(bytes, deadline);
    if (fault != ReadFault::none) co_return fault;
  }
  co_return ReadFault::none;
}

std::string chunk_prefix(std::size_t size, bool first) {
  return fmt::format("{}{:x}\r\n{}", first ? "" : "\r\n", size, size == 0 ? "\r\n" : "");
}

}  // namespace allot::edge

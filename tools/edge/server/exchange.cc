#include "edge/server/exchange.h"

#include "edge/http/text.h"
#include "edge/http/tunnel.h"
#include "edge/rules/date.h"

namespace allot::edge {

Response refusal_for(ReadFault fault) {
  if (fault == ReadFault::timed_out) return text_response(408, "the request took too long");
  if (fault == ReadFault::too_large) {
    return text_response(431, "a request's head is at most 32 KiB, in 256 headers");
  }
  return text_response(400, "the request is malformed, or its framing is ambiguous");
}

Exchange::Exchange(Connection& connection, Head head, const Limits& limits, const bool& draining)
    : request{.method = std::move(head.method),
              .target = std::move(head.target),
              .headers = std::move(head.headers),
              .version = head.version},
      connection_(connection),
      limits_(limits),
      draining_(draining),
      length_(head.length),
      keep_alive_(head.keep_alive) {}

bool Exchange::has_body() const { return length_ != 0 || request.headers.has("Content-Length"); }

bool Exchange::limit_body(std::uint64_t most) {
  body_allowance_ = most;
  return length_.value_or(0) <= most;
}

Task<Result<std::string_view>> Exchange::read_body() {
  const std::string_view go_on = "HTTP/1.1 100 Continue\r\n\r\n";
  if (!std::exchange(continued_, true) && request.version == 11 && !connection_.message_done() &&
      list_contains(request.headers.joined("Expect"), "100-continue")) {
    co_await connection_.stream().write(go_on, "", limits_.client_timeout);
  }
  std::string_view bytes;
  body_fault_ = co_await connection_.read_body(bytes, limits_.client_timeout);
  if (bytes.size() > body_allowance_) body_fault_ = ReadFault::too_large;
  if (body_fault_ != ReadFault::none) co_return Error(client_failed, "the request's body is bad");
  body_allowance_ -= bytes.size();
  co_return bytes;
}

Response Exchange::body_refusal() const {
  if (body_fault_ == ReadFault::none || body_fault_ == ReadFault::too_large) {
    return text_response(413, "the request's body is too large");
  }
  return refusal_for(body_fault_);
}

void Exchange::start(int status, std::string_view header_lines,
                     std::optional<std::uint64_t> length) {
  const bool bodiless = status == 204 || status == 304;
  status_ = status;
  sends_body_ = !bodiless && request.method != "HEAD";
  chunked_ = sends_body_ && !length && request.version == 11;
  until_close_ = sends_body_ && !length && !chunked_;
  keep_alive_ = keep_alive_ && !draining_ && !until_close_ && connection_.message_done() &&
                body_fault_ == ReadFault::none;

  constexpr std::size_t room_for_the_rest = 128;
  unsent_.reserve(header_lines.size() + room_for_the_rest);
  unsent_ += status_line(status);
  unsent_ += header_lines;
  if (length && !bodiless)
    unsent_.append("Content-Length: ").append(std::to_string(*length)) += "\r\n";
  if (chunked_) unsent_ += "Transfer-Encoding: chunked\r\n";
  if (!keep_alive_) unsent_ += "Connection: close\r\n";
  if (keep_alive_ && request.version == 10) unsent_ += "Connection: keep-alive\r\n";
  unsent_ += "\r\n";
}

Task<bool> Exchange::send(std::string_view bytes) {
  if (chunked_ && !bytes.empty()) unsent_ += chunk_prefix(bytes.size(), sent_bytes_ == 0);
  const Io io = co_await connection_.stream().write(unsent_, bytes, limits_.client_timeout);
  unsent_.clear();
  if (io == Io::ok) sent_bytes_ += bytes.size();
  co_return io == Io::ok;
}

std::optional<std::size_t> Exchange::offer(std::string_view bytes) {
  const auto written = connection_.stream().write_now(unsent_, bytes);
  if (!written) return std::nullopt;
  const std::size_t of_head = std::min(*written, unsent_.size());
  unsent_.erase(0, of_head);
  sent_bytes_ += *written - of_head;
  return *written - of_head;
}

Task<bool> Exchange::wait_for_room() {
  const Io io = co_await connection_.stream().wait_for_room(limits_.client_timeout);
  co_return io == Io::ok;
}

Task<> Exchange::finish() {
  if (chunked_) unsent_ += chunk_prefix(0, sent_bytes_ == 0);
  bool sent = true;
  if (!unsent_.empty()) sent = co_await send("");
  finished_ = sent;
}

Task<> Exchange::respond(Response response) {
  std::string lines = "Date: " + format_http_date(std::chrono::system_clock::now()) + "\r\n";
  response.headers.write_to(lines);
  start(response.status, lines, response.body.size());
  bool sent = true;
  if (sends_body_) sent = co_await send(response.body);
  if (sent) co_await finish();
}

Task<> Exchange::switch_protocols(std::string_view header_lines, Connection& origin) {
  status_ = 101;
  unsent_.append(status_line(status_)).append(header_lines) += "\r\n";
  const bool sent = co_await send("");
  if (sent) sent_bytes_ = co_await run_tunnel(connection_, origin, limits_.idle_timeout);
}

void Exchange::abort() {
  if (until_close_) connection_.stream().reset_on_close();
}

}  // namespace allot::edge

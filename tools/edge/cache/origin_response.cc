#include "edge/cache/origin_response.h"

#include <fmt/format.h>

#include "edge/cache/fetch.h"
#include "edge/cache/origins.h"
#include "edge/rules/forwarding.h"

namespace allot::edge {
namespace {

Error error_of(ReadFault fault) {
  if (fault == ReadFault::timed_out) return {origin_timed_out, "it did not answer in time"};
  if (fault == ReadFault::closed) return {ErrorCode::io, "it closed the connection early"};
  if (fault == ReadFault::too_large)
    return {ErrorCode::damaged, "its head is over 512 KiB, or 1,024 headers"};
  return {ErrorCode::damaged, "its answer is not well-formed HTTP/1.1"};
}

std::string request_head(const Origin& origin, const OutgoingRequest& request) {
  std::string head = fmt::format("{} {} HTTP/1.1\r\n", request.method, request.target);
  if (!request.headers.has("Host")) head += "Host: " + origin.url.authority() + "\r\n";
  request.headers.write_to(head);
  if (request.body != nullptr) {
    const auto length = request.body->body_length();
    head +=
        length ? fmt::format("Content-Length: {}\r\n", *length) : "Transfer-Encoding: chunked\r\n";
  }
  return head += "\r\n";
}

}  // namespace

OriginResponse::~OriginResponse() {
  const bool sent_all = !upload_ || (uploaded_ && *uploaded_);
  if (connection_ && sent_all && head_.keep_alive && head_.status != 101 &&
      connection_->message_done() && !connection_->has_input()) {
    origins_.cache_.log.guard("keeping a connection",
                              [this] { origins_.keep_idle(origin_, std::move(connection_)); });
  }
}

Task<> OriginResponse::upload(BodySource& body) {
  try {
    co_await send_body(body);
  } catch (...) {
    origins_.cache_.log.write_exception("an upload");
    uploaded_ = internal_failure();
    connection_->stream().shut_down();
  }
}

Task<> OriginResponse::send_body(BodySource& body) {
  const bool chunked = !body.body_length();
  for (bool first = true; !uploaded_; first = false) {
    const auto bytes = co_await body.read_body();
    if (!bytes) {
      uploaded_ = bytes.error();
      connection_->stream().shut_down();
      break;
    }
    const std::string prefix = chunked ? chunk_prefix(bytes->size(), first) : std::string();
    const Io io = co_await connection_->stream().write(prefix, *bytes, limits_.origin_timeout);
    if (io != Io::ok) {
      uploaded_ = Error(ErrorCode::io, "it stopped reading");
    } else if (bytes->empty()) {
      uploaded_ = Status();
    }
  }
}

Task<> OriginResponse::end_upload() {
  if (!uploading()) co_return;
  head_.keep_alive = false;
  connection_->stream().shut_down();
  body_->cancel_read();
  Task<>& running = *upload_;
  co_await running;
}

Task<Status> OriginResponse::read_final_head(const OutgoingRequest& request) {
  const auto kind =
      request.method == "HEAD" ? Parser::Kind::response_to_head : Parser::Kind::response;
  for (Deadline deadline = after(limits_.origin_timeout);;) {
    // The origin's time starts when it has the whole request.
    for (ReadFault fault = ReadFault::timed_out;
         fault == ReadFault::timed_out && uploading() && !connection_->has_input();) {
      fault = co_await connection_->receive(after(std::chrono::milliseconds(100)));
      deadline = after(limits_.origin_timeout);
    }
    Head head;
    const ReadFault fault = co_await connection_->read_head(kind, head, deadline);
    if (fault != ReadFault::none) co_return error_of(fault);
    if (head.status >= 200 || (head.status == 101 && request.headers.has("Upgrade"))) {
      head_ = std::move(head);
      co_return Status();
    }
    if (head.status == 101) co_return error_of(ReadFault::malformed);
    if (Deadline::clock::now() > deadline) co_return error_of(ReadFault::timed_out);
    if (head.status == 100 || interim_.size() > request_limits.size) continue;
    remove_hop_by_hop(head.headers);
    interim_ += status_line(head.status);
    head.headers.write_to(interim_);
    interim_ += "\r\n";
  }
}

Task<Status> OriginResponse::exchange(const OutgoingRequest& request) {
  const std::string head = request_head(origin_, request);
  interim_.clear();
  // If this fails, the origin may yet have said why.
  const Io io = co_await connection_->stream().write(head, "", limits_.origin_timeout);
  if (io == Io::ok && request.body != nullptr) {
    if (!connection_->stream().allow_duplex())
      co_return Error(ErrorCode::io, "too many open files");
    body_ = request.body;
    upload_.emplace(upload(*body_));
  }
  const Status status = co_await read_final_head(request);
  if (status) co_return status;
  if (uploaded_ && !*uploaded_ && uploaded_->error().code() == client_failed) co_return *uploaded_;
  co_await end_upload();
  co_return status;
}

Task<std::string> OriginResponse::take_body_away() {
  std::string start;
  for (bool more = true; more && start.size() < 16 * KiB;) {
    std::string_view bytes;
    co_await connection_->read_body(bytes, limits_.origin_timeout);
    start += bytes;
    more = !bytes.empty();
  }
  is_body_taken_ = true;
  head_.length = 0;
  head_.headers.erase("Content-Type");
  head_.headers.erase("Content-Length");
  co_return start;
}

Task<Result<std::string_view>> OriginResponse::read_body() {
  std::string_view bytes;
  if (is_body_taken_) co_return bytes;
  const ReadFault fault = co_await connection_->read_body(bytes, limits_.origin_timeout);
  if (fault != ReadFault::none)
    co_return origins_.note_failure(origin_, asked_, limits_, error_of(fault));
  origins_.cache_.meters.origin_bytes += bytes.size();
  co_return bytes;
}

Error OriginResponse::reject(std::string why) {
  return origins_.note_failure(origin_, asked_, limits_, Error(ErrorCode::io, std::move(why)));
}

}  // namespace allot::edge

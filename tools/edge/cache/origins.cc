#include "edge/cache/origins.h"

#include <fmt/core.h>

#include <algorithm>

#include "edge/net/socket.h"
#include "edge/rules/forwarding.h"

namespace allot::edge {
namespace {

constexpr std::size_t max_idle_connections = 128;
constexpr std::chrono::seconds idle_connection_life{30};
constexpr std::chrono::milliseconds too_brief_to_check{2};
constexpr std::chrono::seconds failed_origin_rest{5};

Error error_of(ReadFault fault) {
  if (fault == ReadFault::timed_out) return {origin_timed_out, "it did not answer in time"};
  if (fault == ReadFault::closed) return {ErrorCode::io, "it closed the connection early"};
  if (fault == ReadFault::too_large) return {ErrorCode::damaged, "its headers are too large"};
  return {ErrorCode::damaged, "its answer is not well-formed HTTP/1.1"};
}

std::string request_head(const Origin& origin, const OriginRequest& request) {
  std::string head =
      fmt::format("{} {}{} HTTP/1.1\r\nHost: {}\r\n", request.method, origin.url.target,
                  request.location.target(), origin.url.authority());
  request.headers.write_to(head);
  if (request.body != nullptr) {
    const auto length = request.body->body_length();
    head +=
        length ? fmt::format("Content-Length: {}\r\n", *length) : "Transfer-Encoding: chunked\r\n";
  }
  return head += "\r\n";
}

// A request that can be sent twice.
bool is_repeatable(const OriginRequest& request) {
  return request.body == nullptr && is_safe_method(request.method);
}

}  // namespace

OriginResponse::~OriginResponse() {
  if (connection_ && head_.keep_alive && connection_->message_done() && !connection_->has_input()) {
    origins_.keep_idle(origin_, std::move(connection_));
  }
}

Task<Status> OriginResponse::send_body(BodySource& body) {
  const bool chunked = !body.body_length();
  for (bool first = true;; first = false) {
    const auto bytes = co_await body.read_body();
    if (!bytes) co_return bytes.error();
    const std::string prefix = chunked ? chunk_prefix(bytes->size(), first) : std::string();
    const Io io = co_await connection_->stream().write(prefix, *bytes, limits_.origin_timeout);
    if (io != Io::ok) co_return Error(ErrorCode::io, "it stopped reading");
    if (bytes->empty()) co_return Status();
  }
}

Task<Status> OriginResponse::exchange(const OriginRequest& request) {
  const std::string head = request_head(origin_, request);
  const Io io = co_await connection_->stream().write(head, "", limits_.origin_timeout);
  bool sent_all = io == Io::ok;
  if (sent_all && request.body != nullptr) {
    const Status status = co_await send_body(*request.body);
    if (!status && status.error().code() == client_failed) co_return status;
    sent_all = static_cast<bool>(status);
  }
  // An origin that stopped reading may have said why.
  const auto kind =
      request.method == "HEAD" ? Parser::Kind::response_to_head : Parser::Kind::response;
  const Deadline deadline = after(limits_.origin_timeout);
  Head received;
  while (received.status < 200) {
    const ReadFault fault = co_await connection_->read_head(kind, received, deadline);
    if (fault != ReadFault::none) co_return error_of(fault);
    if (std::chrono::steady_clock::now() > deadline) co_return error_of(ReadFault::timed_out);
  }
  head_ = std::move(received);
  head_.keep_alive = head_.keep_alive && sent_all;
  head_.headers = headers_for_client(std::move(head_.headers), origin_.url);
  co_return Status();
}

Task<Result<std::string_view>> OriginResponse::read_body() {
  std::string_view bytes;
  const ReadFault fault = co_await connection_->read_body(bytes, limits_.origin_timeout);
  if (fault != ReadFault::none) co_return origins_.note_failure(origin_, error_of(fault));
  origins_.cache_.meters.origin_bytes += bytes.size();
  co_return bytes;
}

Error OriginResponse::reject(std::string why) {
  return origins_.note_failure(origin_, Error(ErrorCode::io, std::move(why)));
}

Origins::State& Origins::state_of(const Origin& origin) {
  return states_[origin.url.root() + " " + origin.ca_file];
}

std::unique_ptr<Connection> Origins::take_idle(const Origin& origin) {
  for (std::vector<Idle>& idle = state_of(origin).idle; !idle.empty();) {
    Idle latest = std::move(idle.back());
    idle.pop_back();
    const auto idled = std::chrono::steady_clock::now() - latest.since;
    if (idled < too_brief_to_check ||
        (idled < idle_connection_life && latest.connection->stream().is_quiet())) {
      return std::move(latest.connection);
    }
  }
  return nullptr;
}

void Origins::keep_idle(const Origin& origin, std::unique_ptr<Connection> connection) {
  std::vector<Idle>& idle = state_of(origin).idle;
  if (idle.size() < max_idle_connections) {
    idle.push_back({std::move(connection), std::chrono::steady_clock::now()});
  }
}

Task<Origins::Connected> Origins::connect_to(const Origin& origin, Endpoint endpoint,
                                             Deadline deadline) {
  const auto socket = start_connecting(endpoint);
  if (!socket) co_return socket.error();
  auto connection = std::make_unique<Connection>(loop_, socket->fd);
  const Descriptor::Event event = co_await connection->stream().descriptor().writable(deadline);
  if (event.io != Io::ok) co_return Error(origin_timed_out, "connecting timed out");
  Status status = connect_outcome(socket->fd);
  if (status && origin.url.tls) {
    TlsContext tls = state_of(origin).tls;
    if (!tls) {
      auto made = make_tls_context(origin.ca_file);
      if (!made) co_return made.error();
      state_of(origin).tls = tls = *made;
    }
    status = co_await connection->stream().start_tls(tls, origin.url.host, deadline);
  }
  if (!status) co_return status.error();
  co_return std::move(connection);
}

Task<Origins::Connected> Origins::connect(const Origin& origin, const Limits& limits) {
  Result<std::vector<IpAddress>> addresses = std::vector<IpAddress>();
  if (const auto numeric = IpAddress::parse(origin.url.host)) {
    addresses->push_back(*numeric);
  } else {
    const std::function<void()> resolve = [&] { addresses = resolve_host(origin.url.host); };
    co_await cache_.network_workers.run(loop_, resolve);
  }
  if (!addresses) co_return addresses.error();
  Connected connected = Error(ErrorCode::io, "its name has no address");
  for (const IpAddress& address : *addresses) {
    const Endpoint endpoint{.address = address, .port = origin.url.port};
    connected = co_await connect_to(origin, endpoint, after(limits.connect_timeout));
    if (connected) break;
  }
  co_return connected;
}

Task<Origins::Reply> Origins::ask_one(const Origin& origin, const Limits& limits,
                                      const OriginRequest& request, bool& sent) {
  auto response = std::make_unique<OriginResponse>(*this, origin, limits);
  // The origin may close an idle connection just as a request goes out on it.
  if (is_repeatable(request)) response->connection_ = take_idle(origin);
  if (response->connection_) {
    const Status status = co_await response->exchange(request);
    if (status) co_return std::move(response);
    if (status.error().code() != ErrorCode::io) co_return status.error();
  }
  Connected connected = co_await connect(origin, limits);
  if (!connected) co_return connected.error();
  response->connection_ = std::move(*connected);
  sent = true;
  const Status status = co_await response->exchange(request);
  if (!status) co_return status.error();
  co_return std::move(response);
}

Error Origins::note_failure(const Origin& origin, const Error& error) {
  ++cache_.meters.origin_failures;
  state_of(origin).avoid_until = after(failed_origin_rest);
  Error named(error.code(), "origin " + origin.url.root() + ": " + error.message());
  cache_.log.write(LogLevel::warning, named.message());
  return named;
}

std::vector<const Origin*> Origins::candidates(const Settings& settings, const Location& location) {
  std::vector<const Origin*> origins;
  const auto add = [&](const std::vector<std::string>& names) {
    for (const std::string& name : names) {
      const Origin* origin = settings.find_origin(name);
      if (origin != nullptr && std::ranges::find(origins, origin) == origins.end()) {
        origins.push_back(origin);
      }
    }
  };
  if (settings.origins.size() > 1) {
    for (const auto& extension : cache_.extensions) add(extension->origins_of(location));
  }
  if (const Rule* rule = settings.find_rule(location.host(), location.target())) add(rule->origins);
  if (origins.size() > 1) {
    const Deadline now = std::chrono::steady_clock::now();
    std::stable_partition(origins.begin(), origins.end(), [&](const Origin* origin) {
      return state_of(*origin).avoid_until < now;
    });
  }
  return origins;
}

Task<Origins::Reply> Origins::ask(const Settings& settings, const OriginRequest& request) {
  const std::vector<const Origin*> origins = candidates(settings, request.location);
  Reply reply = Error(ErrorCode::io, "no rule leads to an origin");
  for (const Origin* origin : origins) {
    bool sent = false;
    ++cache_.meters.origin_requests;
    Reply next = co_await ask_one(*origin, settings.limits, request, sent);
    if (!next && next.error().code() == client_failed) co_return next;
    if (!next) next = note_failure(*origin, next.error());
    const int status = next ? (*next)->head().status : 0;
    if (next || !reply) reply = std::move(next);
    const bool another_may_do_better = status == 0 || status == 404 || status >= 500;
    if (!another_may_do_better || (sent && !is_repeatable(request))) break;
  }
  co_return reply;
}

}  // namespace allot::edge

#include "edge/server/relay.h"

#include <fmt/format.h>

#include "edge/http/text.h"
#include "edge/rules/cache_control.h"
#include "edge/rules/forwarding.h"

namespace allot::edge {
namespace {

// RFC 9111, section 4.4. An origin can invalidate only what it serves itself.
void invalidate(const RelayedRequest& relayed, const Headers& response) {
  const Settings& settings = relayed.settings;
  const Request& request = relayed.exchange.request;
  const auto origins_of = [&](const Location& location) {
    return settings.find_rule(location.host(), location.target())->origins;
  };
  std::vector<Location> changed{relayed.location};
  for (const char* name : {"Location", "Content-Location"}) {
    const auto target = target_on_same_host(response.joined(name), request);
    auto other = target ? settings.locate(request.headers.joined("Host"), *target) : std::nullopt;
    if (other && origins_of(*other) == origins_of(relayed.location))
      changed.push_back(std::move(*other));
  }
  for (const Location& location : changed) relayed.context.cache.invalidate(location);
}

void add_websocket_headers(Headers& headers) {
  headers.add("Connection", "Upgrade");
  headers.add("Upgrade", "websocket");
}

void limit_for_client(OriginResponse& response, const Headers& request) {
  Head& head = response.head();
  // These stand for the object, and may be cached as long as that.
  const int status = head.status == 206 || head.status == 304 ? 200 : head.status;
  Arrival arrival{
      .status = status, .headers = std::move(head.headers), .received = Time::clock::now()};
  limit_by_redirects(arrival, response.chain(), request, {});
  head.headers = std::move(arrival.headers);
}

std::string relayed_lines(const Request& request, Head& head) {
  if (request.method == "HEAD") head.length = parse_digits(head.headers.joined("Content-Length"));
  head.headers.erase("Content-Length");
  head.headers.erase(surrogate_control);
  if (head.status == 101) add_websocket_headers(head.headers);
  const bool is_read = request.method == "GET" || request.method == "HEAD";
  head.headers.add("Cache-Status",
                   fmt::format("{}; fwd={}", cache_name, is_read ? "bypass" : "method"));
  std::string lines;
  head.headers.write_to(lines);
  return lines;
}

Task<bool> relay_body(const RelayedRequest& relayed, OriginResponse& response) {
  for (bool more = relayed.exchange.sends_body(); more;) {
    const auto bytes = co_await response.read_body();
    bool sent = static_cast<bool>(bytes);
    if (sent) sent = co_await relayed.exchange.send(*bytes);
    if (!sent) co_return false;
    relayed.on_progress();
    more = !bytes->empty();
  }
  co_return true;
}

Task<> relay_answer(const RelayedRequest& relayed, OriginResponse& response) {
  Exchange& exchange = relayed.exchange;
  Head& head = response.head();
  if (!is_safe_method(exchange.request.method) && head.status < 400) {
    const std::function<void()> drop = [&] { invalidate(relayed, head.headers); };
    co_await relayed.context.cache.store_workers.run(relayed.context.loop, drop);
  }
  const std::string lines = relayed_lines(exchange.request, head);
  exchange.add_interim(response.interim());
  if (head.status == 101) {
    co_await exchange.switch_protocols(lines, response.connection());
    co_return;
  }
  if (response.uploading() && !exchange.allow_duplex()) co_await response.end_upload();
  exchange.start(head.status, lines, head.length);
  const bool whole = co_await relay_body(relayed, response);
  if (whole) {
    co_await exchange.finish();
  } else {
    exchange.abort();
  }
}

}  // namespace

Response gateway_error(const Error& error) {
  if (error.code() == origin_timed_out)
    return text_response(504, "the origin did not answer in time");
  return text_response(502, "the origin is unreachable, or its answer was unusable");
}

Task<std::optional<Response>> relay(const RelayedRequest& relayed) {
  Exchange& exchange = relayed.exchange;
  const Request& request = exchange.request;
  if (!is_safe_method(request.method) && !relayed.context.cache.can_invalidate())
    co_return text_response(503, "too much has changed while the node waits for its store");
  Headers headers = headers_for_origin(request, relayed.pass_host);
  // A tunnel and an upload cannot both read from the client.
  if (asks_for_websocket(request) && exchange.body_length() == 0) add_websocket_headers(headers);
  const std::string target = spelling_for_origin(request.target).value_or("/");
  const OriginRequest onward{.method = request.method,
                             .location = relayed.location,
                             .target = target,
                             .headers = headers,
                             .body = exchange.has_body() ? &exchange : nullptr};
  const Origins::Reply reply = co_await relayed.context.origins.ask(relayed.settings, onward);
  if (!reply && reply.error().code() == client_failed) co_return exchange.body_refusal();
  if (!reply) co_return gateway_error(reply.error());
  OriginResponse& response = **reply;
  limit_for_client(response, headers);
  co_await relay_answer(relayed, response);
  co_await response.end_upload();
  co_return std::nullopt;
}

}  // namespace allot::edge

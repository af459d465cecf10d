#include "edge/server/routes.h"

namespace allot::edge {
namespace {

bool matches_path(std::string_view pattern, std::string_view path) {
  if (!pattern.ends_with('*')) return path == pattern;
  return path.starts_with(pattern.substr(0, pattern.size() - 1));
}

Task<bool> read_whole_body(Exchange& exchange) {
  while (true) {
    const auto bytes = co_await exchange.read_body();
    if (!bytes || bytes->empty()) co_return static_cast<bool>(bytes);
    exchange.request.body += *bytes;
  }
}

Response answer_without_store(const Request& request) {
  if (request.path() == health_path) return text_response(200, "ok, without the store");
  Response response = text_response(503, "the node's store is changing hands, or being opened");
  response.headers.add("Retry-After", "1");
  return response;
}

}  // namespace

Response unauthorized() {
  Response response =
      text_response(401, "this needs a token: send \"Authorization: Bearer TOKEN\"");
  response.headers.add("WWW-Authenticate", "Bearer");
  return response;
}

const Route* Routes::find(Listener listener, const Request& request, Response& refusal) const {
  std::string allowed;
  for (const Route& route : routes_) {
    if (route.listener != listener || !matches_path(route.path, request.path())) continue;
    if (route.method == request.method || (route.method == "GET" && request.method == "HEAD")) {
      return &route;
    }
    allowed += (allowed.empty() ? "" : ", ") + route.method;
  }
  if (allowed.empty()) {
    refusal = text_response(404, "there is no such route");
  } else {
    refusal = text_response(405, "this route takes " + allowed);
    refusal.headers.add("Allow", allowed);
  }
  return nullptr;
}

Task<> Routes::answer(Context& context, Listener listener, Exchange& exchange) {
  Response response = answer_without_store(exchange.request);
  const Route* route =
      context.cache.is_open() ? find(listener, exchange.request, response) : nullptr;
  if (route != nullptr && route->admit && !route->admit(exchange.request)) {
    response = unauthorized();
  } else if (route != nullptr) {
    bool whole = exchange.limit_body(route->max_body);
    if (whole) whole = co_await read_whole_body(exchange);
    if (!whole) response = exchange.body_refusal();
    const std::function<void()> handle = [&] { response = route->handle(exchange.request); };
    if (whole && context.cache.is_open()) co_await workers_.run(context.loop, handle);
  }
  if (response.more) {
    co_await stream(context, exchange, response);
  } else {
    co_await exchange.respond(std::move(response));
  }
}

Task<> Routes::stream(Context& context, Exchange& exchange, Response& response) {
  std::string lines;
  response.headers.write_to(lines);
  exchange.start(response.status, lines, std::nullopt);
  std::optional<std::string> piece = std::move(response.body);
  const std::function<void()> next = [&] { piece = response.more(); };
  while (piece && exchange.sends_body()) {
    const bool sent = co_await exchange.send(*piece);
    if (!sent || !context.cache.is_open()) co_return exchange.abort();
    co_await workers_.run(context.loop, next);
  }
  co_await exchange.finish();
}

}  // namespace allot::edge

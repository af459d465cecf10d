#include "edge/server/proxy.h"

#include <fmt/core.h>

#include "edge/cache/retrieval.h"
#include "edge/http/text.h"
#include "edge/rules/access.h"
#include "edge/rules/forwarding.h"
#include "edge/server/routes.h"

namespace allot::edge {
namespace {

/// Leaves room in a key for what names a variant.
constexpr std::size_t max_cached_key_size = limits::max_key_size - 64;

Response gateway_error(const Error& error) {
  if (error.code() == origin_timed_out)
    return text_response(504, "the origin did not answer in time");
  return text_response(502, "the origin is unreachable, or its answer was unusable");
}

std::string lines_for_not_modified(const Entry& entry) {
  std::string lines;
  for (const Header& header : entry.headers()) {
    if (list_contains("Cache-Control, Content-Location, Date, ETag, Expires, Last-Modified, Vary",
                      header.name)) {
      Headers{header}.write_to(lines);
    }
  }
  return lines;
}

/// One request, from finding its directory to the last byte of the answer.
class ProxiedRequest {
 public:
  ProxiedRequest(Context& context, Exchange& exchange)
      : context_(context),
        cache_(context.cache),
        settings_(context.settings),
        exchange_(exchange),
        request_(exchange.request),
        delivery_{.request = request_, .started = std::chrono::system_clock::now()} {}

  Task<> run() {
    std::optional<Response> own = admit();
    if (!own && cache_.any(&Extension::may_steer, request_)) own = co_await steer();
    if (!own) {
      // The token is the node's, and no business of the origin's.
      if (bears_token(rules(), request_)) request_.headers.erase("Authorization");
      if (is_cacheable()) {
        own = co_await serve_through_cache();
      } else {
        own = co_await relay();
      }
    }
    if (own) {
      delivery_.outcome = own->status / 100 == 3 ? Outcome::redirected : Outcome::refused;
      own->headers.add("Cache-Status", fmt::format("{}; detail={}", cache_name,
                                                   own->status / 100 == 3 ? "redirect" : "error"));
      co_await exchange_.respond(std::move(*own));
    }
    account();
  }

 private:
  /// A response of the node's own making, for run() to send; nothing if the answer has gone out.
  using Own = std::optional<Response>;

  [[nodiscard]] const DirectoryRules& rules() const {
    return settings_->rules_of(location_->directory);
  }

  Own admit() {
    for (const auto& extension : cache_.extensions) rewritten_ |= extension->rewrite(request_);
    if (request_.method == "CONNECT" || request_.method == "TRACE") {
      return text_response(501, request_.method + " is not supported");
    }
    location_ = settings_->locate(request_.headers.find("Host").value_or(""), request_.target);
    if (!location_) {
      return normalize_target(request_.target) ? text_response(404, "no rule matches this request")
                                               : text_response(400, "the path is malformed");
    }
    delivery_.location = &*location_;
    if (!admits(rules(), request_)) {
      if (!rules().tokens.empty()) return unauthorized();
      return text_response(403, "this address may not read this directory");
    }
    if (is_looping(request_.headers)) return text_response(508, "the request is going in circles");
    if (!exchange_.limit_body(settings_->limits.request_body)) return exchange_.body_refusal();
    return std::nullopt;
  }

  Task<Own> steer() {
    Own own;
    const std::function<void()> ask = [&] {
      for (const auto& extension : cache_.extensions) {
        if (!own) own = extension->steer(request_, *location_, rewritten_);
      }
    };
    co_await cache_.network_workers.run(context_.loop, ask);
    co_return own;
  }

  [[nodiscard]] bool is_read() const {
    return request_.method == "GET" || request_.method == "HEAD";
  }

  [[nodiscard]] bool is_cacheable() const {
    return is_read() && exchange_.body_length() == 0 && !request_.headers.has("If-Match") &&
           !request_.headers.has("If-Unmodified-Since") &&
           location_->key.size() <= max_cached_key_size && !cache_.any(&Extension::distrusts_store);
  }

  // Until the head has gone out, a change at the origin only means starting again.
  Task<Own> serve_through_cache() {
    for (int attempt = 0; attempt < 2; ++attempt) {
      Result<Own> result = co_await retrieve_and_send();
      if (result) co_return std::move(*result);
      if (result.error().code() != object_changed) co_return gateway_error(result.error());
    }
    // It changes faster than its parts can be gathered.
    Own own = co_await relay();
    co_return own;
  }

  Task<Result<Own>> retrieve_and_send() {
    const auto header = request_.headers.find("Range");
    const auto range =
        header && request_.method == "GET" ? ByteRange::parse(*header) : std::nullopt;
    Retrieval retrieval(
        context_,
        {.request = request_, .location = *location_, .settings = settings_, .range = range});
    const bool current = co_await retrieval.look_up();
    const bool only_held = retrieval.control().only_if_cached;
    if (!current) {
      if (only_held || (rules().redirect_misses && !retrieval.found_copy())) {
        co_return decline_to_fetch(only_held);
      }
      const Status status = co_await retrieval.fetch();
      if (!status) co_return status.error();
    }
    Result<Own> result = co_await send(retrieval, range);
    co_return result;
  }

  Own decline_to_fetch(bool only_held) {
    const auto origins = context_.origins.candidates(*settings_, *location_);
    if (only_held || origins.empty()) return text_response(504, "the object is not held");
    cache_.forgo(*settings_, *location_, *origins.front());
    const Url& url = origins.front()->url;
    return Response{
        .status = 302,
        .headers = {{"Location", url.root() + url.target + std::string(location_->target())},
                    {"Cache-Control", "no-store"}}};
  }

  /// The status, and the part of the object, that the request's conditions and range call for.
  [[nodiscard]] std::pair<int, Span> choose(const Copy& copy,
                                            std::optional<ByteRange> range) const {
    if (is_not_modified(request_.headers, copy.entry)) return {304, {0, 0}};
    if (range && copy.entry.status == 200 && copy.size > 0 &&
        range_applies(request_.headers, copy.entry)) {
      const Span span = range->within(*copy.size);
      return {span.empty() ? 416 : 206, span};
    }
    return {copy.entry.status, {0, request_.method == "HEAD" ? 0 : copy.size.value_or(no_end)}};
  }

  void start(const Retrieval& retrieval, int status, Span span) {
    const Copy& copy = retrieval.copy();
    const bool ranged = status != copy.entry.status && status != 304;
    std::string lines;
    if (status == 304) {
      retrieval.write_header_lines(lines, lines_for_not_modified(copy.entry));
    } else {
      retrieval.write_header_lines(
          lines, ranged && span.empty() ? "" : std::string_view(copy.entry.header_lines));
    }
    if (ranged) lines += "Content-Range: " + ContentRange{span, *copy.size}.header() + "\r\n";
    exchange_.start(status, lines, ranged ? span.size() : copy.size);
    delivery_.outcome = retrieval.outcome();
    delivery_.object_size = copy.size.value_or(0);
  }

  Task<Result<Own>> send(Retrieval& retrieval, std::optional<ByteRange> range) {
    const std::pair<int, Span> choice = choose(retrieval.copy(), range);
    BodyReader& body = retrieval.open_body(choice.second);
    const bool only_held = retrieval.control().only_if_cached;
    if (retrieval.outcome() == Outcome::partial && (only_held || rules().redirect_misses)) {
      co_return decline_to_fetch(only_held);
    }
    Result<Piece> first = co_await body.read_first();
    if (!first) co_return first.error();
    start(retrieval, choice.first, choice.second);
    const bool sent = co_await send_body(body, *std::move(first));
    if (sent) {
      co_await exchange_.finish();
    } else {
      exchange_.abort();
    }
    co_return Own();
  }

  // Bytes from the store that do not fit are read again later, so a slow client holds no buffer.
  Task<bool> send_body(BodyReader& body, Piece piece) {
    while (true) {
      const std::size_t size = piece.bytes.size();
      for (const auto& extension : cache_.extensions) {
        if (size > 0) extension->on_send(request_, *location_, body.offset() - size);
      }
      bool sent = true;
      if (size > 0 && body.can_unread()) {
        const auto taken = exchange_.offer(piece.bytes);
        piece = Piece();
        if (!taken) co_return false;
        body.unread(size - *taken);
        if (*taken < size) sent = co_await exchange_.wait_for_room();
      } else {
        sent = co_await exchange_.send(piece.bytes);
      }
      count_sent_bytes();
      if (!sent) co_return false;
      Result<Piece> next = co_await body.read();
      if (!next || next->bytes.empty()) co_return static_cast<bool>(next);
      piece = std::move(*next);
    }
  }

  Task<Own> relay() {
    const Headers headers = headers_for_origin(request_);
    const OriginRequest onward{.method = request_.method,
                               .location = *location_,
                               .headers = headers,
                               .body = exchange_.has_body() ? &exchange_ : nullptr};
    const Origins::Reply reply = co_await context_.origins.ask(*settings_, onward);
    if (!reply && reply.error().code() == client_failed) co_return exchange_.body_refusal();
    if (!reply) co_return gateway_error(reply.error());
    start_relayed((*reply)->head());
    for (bool more = exchange_.sends_body(); more;) {
      const auto bytes = co_await (*reply)->read_body();
      bool sent = static_cast<bool>(bytes);
      if (sent) sent = co_await exchange_.send(*bytes);
      if (!sent) {
        exchange_.abort();
        co_return Own();
      }
      count_sent_bytes();
      more = !bytes->empty();
    }
    co_await exchange_.finish();
    co_return Own();
  }

  void start_relayed(Head& head) {
    if (!is_safe_method(request_.method) && head.status < 400) invalidate(head.headers);
    if (request_.method == "HEAD")
      head.length = parse_digits(head.headers.joined("Content-Length"));
    head.headers.erase("Content-Length");
    head.headers.add("Cache-Status",
                     fmt::format("{}; fwd={}", cache_name, is_read() ? "bypass" : "method"));
    std::string lines;
    head.headers.write_to(lines);
    exchange_.start(head.status, lines, head.length);
    delivery_.outcome = Outcome::passed;
  }

  // RFC 9111, section 4.4. An origin can invalidate only what it serves itself.
  void invalidate(const Headers& response) {
    std::vector<Location> changed{*location_};
    const Rule* rule = settings_->find_rule(location_->host(), location_->target());
    for (const char* name : {"Location", "Content-Location"}) {
      const auto target = target_on_same_host(response.joined(name), request_);
      auto other =
          target ? settings_->locate(request_.headers.joined("Host"), *target) : std::nullopt;
      if (other && settings_->find_rule(other->host(), other->target())->origins == rule->origins) {
        changed.push_back(std::move(*other));
      }
    }
    for (const Location& location : changed) {
      if (const auto dropped = cache_.drop(location, true); !dropped)
        cache_.report(dropped.error());
    }
  }

  void count_sent_bytes() {
    const std::uint64_t counted = std::exchange(delivery_.sent_bytes, exchange_.sent_bytes());
    cache_.meters.sent_bytes += delivery_.sent_bytes - counted;
  }

  void account() {
    delivery_.status = exchange_.status();
    count_sent_bytes();
    ++cache_.meters.requests;
    if (delivery_.outcome == Outcome::hit || delivery_.outcome == Outcome::stale)
      ++cache_.meters.hits;
    for (const auto& extension : cache_.extensions) extension->on_delivery(delivery_);
  }

  Context& context_;
  Cache& cache_;
  const std::shared_ptr<const Settings> settings_;
  Exchange& exchange_;
  Request& request_;
  std::optional<Location> location_;
  Delivery delivery_;
  bool rewritten_ = false;
};

Task<> run_proxied(Context& context, Exchange& exchange) {
  ProxiedRequest request(context, exchange);
  co_await request.run();
}

}  // namespace

Task<> serve_object(Context& context, Exchange& exchange) { return run_proxied(context, exchange); }

}  // namespace allot::edge

#include "edge/server/proxy.h"

#include <fmt/format.h>

#include "edge/cache/retrieval.h"
#include "edge/http/text.h"
#include "edge/rules/access.h"
#include "edge/rules/bucket_reads.h"
#include "edge/rules/forwarding.h"
#include "edge/server/relay.h"
#include "edge/server/routes.h"

namespace allot::edge {
namespace {

/// Leaves room in a key for what names a variant.
constexpr std::size_t max_cached_key_size = limits::max_key_size - 64;

constexpr ErrorCode needs_own_request = ErrorCode::not_a_store;
Error as_it_came() { return {needs_own_request, "only the client's own request will do"}; }

/// The status, and the parts of the object, that a request's conditions and ranges call for.
struct Choice {
  int status;
  /// At least one, which may be empty.
  std::vector<Span> spans;
};

Choice choose(const Request& request, const Copy& copy, std::span<const ByteRange> ranges) {
  if (is_not_modified(request.headers, copy.entry)) return {304, {{0, 0}}};
  if (!ranges.empty() && copy.entry.status == 200 && copy.size > 0 &&
      range_applies(request.headers, copy.entry)) {
    std::vector<Span> spans;
    std::uint64_t total = 0;
    for (const ByteRange& range : ranges) {
      const Span span = range.within(*copy.size);
      if (!span.empty()) spans.push_back(span);
      total += span.size();
    }
    if (spans.empty()) return {416, {{0, 0}}};
    // Ranges that overlap must not multiply the object.
    if (total <= *copy.size) return {206, std::move(spans)};
  }
  return {copy.entry.status, {{0, request.method == "HEAD" ? 0 : copy.size.value_or(no_end)}}};
}

std::optional<ByteRange> range_to_fetch(const Request& request, std::span<const ByteRange> ranges) {
  if (!ranges.empty()) return ranges[0];
  // Nobody would read the rest, and what is under way when a fetch is broken off is wasted.
  if (request.method == "HEAD") return ByteRange{{0, small_object_size}};
  return std::nullopt;
}

// RFC 9110, section 15.4.5. The rest stays, since browsers check some of it on a 304 too.
bool belongs_in_not_modified(std::string_view name) {
  return !list_contains(
      "Content-Digest, Content-Encoding, Content-Language, Content-MD5, Content-Type", name);
}

bool is_about_cors(std::string_view name) {
  return lower_case(name).starts_with("access-control-") || equal_ignoring_case(name, "Vary");
}

std::string chosen_lines(const Entry& entry, bool (*is_chosen)(std::string_view name)) {
  std::string lines;
  for (const Header& header : entry.headers()) {
    if (is_chosen(header.name)) Headers{header}.write_to(lines);
  }
  return lines;
}

/// One request, from finding its directory to the last byte of the answer.
class ProxiedRequest {
 public:
  ProxiedRequest(Context& context, Exchange& exchange)
      : context_(context),
        cache_(context.cache),
        has_store_(cache_.is_open()),
        settings_(context.settings),
        exchange_(exchange),
        request_(exchange.request),
        delivery_{.request = request_, .started = std::chrono::system_clock::now()} {}

  Task<> run() {
    std::optional<Response> own = admit();
    if (!own && cache_.hooks.gate->may_steer(request_)) own = co_await steer();
    if (!own) {
      // These are for the node, and no business of the origin's.
      if (is_of_bucket_ || bears_token(rules().readers, request_)) {
        request_.headers.erase("Authorization");
        request_.headers.erase(aws_session_token);
      }
      if (is_of_bucket_) request_.headers.erase("Cookie");
      treatment_ = settings_->treatment_of(*location_);
      const bool bypassed = treatment_.bypasses(request_.headers);
      treatment_.screen(request_.headers);
      if (!bypassed && is_cacheable()) {
        own = co_await serve_through_cache();
      } else {
        own = co_await pass_through();
      }
    }
    if (own) {
      delivery_.outcome = own->status / 100 == 3 ? Outcome::redirected : Outcome::refused;
      const char* detail = own->status >= 400 ? "error" : own->status >= 300 ? "redirect" : "own";
      own->headers.add("Cache-Status", fmt::format("{}; detail={}", cache_name, detail));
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

  [[nodiscard]] const std::vector<DeliveryWatcher*>& watchers() const {
    return has_store_ && cache_.is_open() ? cache_.hooks.delivery_watchers
                                          : cache_.watchers_without_store;
  }

  Own admit() {
    rewritten_ = cache_.hooks.gate->rewrite(request_);
    if (request_.method == "CONNECT" || request_.method == "TRACE") {
      return text_response(501, request_.method + " is not supported");
    }
    if (is_question_for_node(request_)) return Response{.status = 204};
    location_ = settings_->locate(request_.headers.find("Host").value_or(""), request_.target);
    if (!location_) {
      return normalize_target(request_.target) ? text_response(404, "no rule matches this request")
                                               : text_response(400, "the path is malformed");
    }
    delivery_.location = &*location_;
    if (const AccessList* readers = list_against(*settings_, *location_, request_)) {
      if (!readers->tokens.empty()) return unauthorized();
      return text_response(403, "this address may not read this directory");
    }
    if (Own refusal = check_buckets()) return refusal;
    if (is_looping(request_.headers)) return text_response(508, "the request is going in circles");
    if (!exchange_.limit_body(settings_->limits.request_body)) return exchange_.body_refusal();
    return std::nullopt;
  }

  // Before the store is asked, which may hold what the settings no longer allow.
  Own check_buckets() {
    const std::vector<const Origin*> buckets = settings_->buckets_of(*location_);
    is_of_bucket_ = !buckets.empty();
    if (!is_of_bucket_) return std::nullopt;
    const std::string target = *normalize_target(request_.target);
    Own refusal;
    for (const Origin* origin : buckets) {
      refusal = refusal_of_read(*origin, request_.method, target);
      if (!refusal) break;
    }
    return refusal;
  }

  // A client could not follow a redirect to a private bucket.
  [[nodiscard]] bool redirects_misses() const { return rules().redirect_misses && !is_of_bucket_; }

  Task<Own> steer() {
    Own own;
    const std::function<void()> ask = [&] {
      own = cache_.hooks.gate->steer(request_, *location_, rewritten_);
    };
    co_await cache_.network_workers.run(context_.loop, ask);
    co_return own;
  }

  [[nodiscard]] bool is_read() const {
    return request_.method == "GET" || request_.method == "HEAD";
  }

  [[nodiscard]] bool is_cacheable() const {
    return has_store_ && is_read() && exchange_.body_length() == 0 &&
           (is_of_bucket_ || !request_.headers.has("If-Match")) &&
           !request_.headers.has("If-Unmodified-Since") && !asks_for_websocket(request_) &&
           location_->key.size() <= max_cached_key_size && !cache_.hooks.gate->distrusts_store();
  }

  // Until the head has gone out, a change at the origin only means starting again.
  Task<Own> serve_through_cache() {
    for (int attempt = 0; attempt < 2; ++attempt) {
      Result<Own> result = co_await retrieve_and_send();
      if (result) co_return std::move(*result);
      if (result.error().code() == needs_own_request) break;
      if (result.error().code() != object_changed) co_return gateway_error(result.error());
    }
    // Also if it changes faster than its parts can be gathered.
    Own own = co_await pass_through();
    co_return own;
  }

  Task<Result<Own>> retrieve_and_send() {
    const auto header = request_.headers.find("Range");
    const auto ranges =
        header && request_.method == "GET" ? ByteRange::parse(*header) : std::vector<ByteRange>();
    Retrieval retrieval(context_, {.request = request_,
                                   .location = *location_,
                                   .settings = settings_,
                                   .range = range_to_fetch(request_, ranges),
                                   .pass_host = treatment_.pass_host == true,
                                   .ignore_reload = treatment_.ignore_client_reload == true});
    const bool current = co_await retrieval.look_up();
    const bool only_held = retrieval.control().only_if_cached;
    if (!current) {
      if (only_held || (redirects_misses() && !retrieval.found_copy())) {
        Own own = co_await decline_to_fetch(only_held);
        co_return own;
      }
      // A signature may cover the method and the range, which a fetch would widen.
      if (request_.headers.has("Authorization") && (header || request_.method == "HEAD")) {
        co_return as_it_came();
      }
      const Status status = co_await retrieval.fetch();
      if (!status) co_return status.error();
      if (retrieval.was_refused()) co_return as_it_came();
    }
    // S3's clients name the version in each read of a range. Only the bucket may say that it is
    // gone.
    const auto version = request_.headers.find("If-Match");
    if (version && retrieval.copy().entry.headers().find("ETag") != version) co_return as_it_came();
    Result<Own> result = co_await send(retrieval, ranges);
    co_return result;
  }

  /// Tells the hit table of a miss that is sent to `origin`, if its size is known.
  Task<> forgo(const Origin& origin) {
    const auto known = cache_.hooks.authority->announced(*location_);
    if (!known) co_return;
    const auto directory =
        co_await context_.directory_for_storing(*settings_, location_->directory, false);
    if (!directory) co_return;
    directory->forgo(location_->key, known->size,
                     {.fetch_cost = origin.cost, .updated = known->updated});
  }

  Task<Own> decline_to_fetch(bool only_held) {
    const auto origins = context_.origins.candidates(*settings_, *location_);
    if (only_held || origins.empty()) co_return text_response(504, "the object is not held");
    co_await forgo(*origins.front());
    const Url& url = origins.front()->url;
    co_return Response{
        .status = 302,
        .headers = {{"Location", url.root() + url.target + std::string(location_->target())},
                    {"Cache-Control", "no-store"}}};
  }

  void start(const Retrieval& retrieval, int status, std::string_view entry_lines,
             std::string_view range_line, std::optional<std::uint64_t> length) {
    std::string lines;
    retrieval.write_header_lines(lines, entry_lines);
    lines += range_line;
    exchange_.add_interim(retrieval.interim());
    exchange_.start(status, lines, length);
    delivery_.outcome = retrieval.outcome();
    delivery_.object_size = retrieval.copy().size.value_or(0);
  }

  void start_single(const Retrieval& retrieval, int status, Span span) {
    const Copy& copy = retrieval.copy();
    if (status == 304)
      return start(retrieval, status, chosen_lines(copy.entry, belongs_in_not_modified), "", {});
    if (status == copy.entry.status)
      return start(retrieval, status, copy.entry.header_lines, "", copy.size);
    start(retrieval, status,
          span.empty() ? chosen_lines(copy.entry, is_about_cors) : copy.entry.header_lines,
          "Content-Range: " + ContentRange{span, *copy.size}.header() + "\r\n", span.size());
  }

  Task<bool> send_multipart(const Retrieval& retrieval, BodyReader& body,
                            const std::vector<Span>& spans) {
    Headers headers = retrieval.copy().entry.headers();
    const Multipart multipart(spans, *retrieval.copy().size, headers.joined("Content-Type"));
    headers.set("Content-Type", multipart.content_type);
    std::string lines;
    headers.write_to(lines);
    start(retrieval, 206, lines, "", multipart.length);
    bool sent = co_await exchange_.send(multipart.frames[0]);
    for (std::size_t i = 0; sent && i < spans.size(); ++i) {
      body.seek(std::span(spans).subspan(i));
      Piece nothing_yet;
      sent = co_await send_body(body, nothing_yet);
      if (sent) sent = co_await exchange_.send(multipart.frames[i + 1]);
    }
    co_return sent;
  }

  Task<Result<Own>> send(Retrieval& retrieval, const std::vector<ByteRange>& ranges) {
    const Choice choice = choose(request_, retrieval.copy(), ranges);
    const bool several = choice.spans.size() > 1;
    // A fetch was for the first range alone.
    if (ranges.size() > 1 && choice.status != 304 && !retrieval.can_seek() &&
        (retrieval.copy().entry.status == 200 || choice.status == 416)) {
      co_return as_it_came();
    }
    BodyReader& body = retrieval.open_body(choice.spans);
    const bool only_held = retrieval.control().only_if_cached;
    if (retrieval.outcome() == Outcome::partial && (only_held || redirects_misses())) {
      Own own = co_await decline_to_fetch(only_held);
      co_return own;
    }
    Result<Piece> first = co_await body.read_first();
    if (!first) co_return first.error();
    bool sent = false;
    if (several) {
      sent = co_await send_multipart(retrieval, body, choice.spans);
    } else {
      start_single(retrieval, choice.status, choice.spans[0]);
      sent = co_await send_body(body, *std::move(first));
    }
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
      for (DeliveryWatcher* watcher : watchers()) {
        if (size > 0) watcher->on_send(request_, *location_, body.offset() - size);
      }
      bool sent = true;
      if (size > 0 && body.can_unread() && exchange_.can_offer()) {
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

  Task<Own> pass_through() {
    const RelayedRequest relayed{
        context_, *settings_, *location_, exchange_, treatment_.pass_host == true, [this] {
          count_sent_bytes();
        }};
    delivery_.outcome = Outcome::passed;
    Own own = co_await relay(relayed);
    co_return own;
  }

  void count_sent_bytes() {
    const std::uint64_t counted = std::exchange(delivery_.sent_bytes, exchange_.sent_bytes());
    cache_.meters.sent_bytes += delivery_.sent_bytes - counted;
  }

  void account() {
    delivery_.status = exchange_.status();
    delivery_.duration =
        std::chrono::ceil<std::chrono::microseconds>(Deadline::clock::now() - began_);
    count_sent_bytes();
    ++cache_.meters.requests;
    if (delivery_.is_hit()) ++cache_.meters.hits;
    for (DeliveryWatcher* watcher : watchers()) watcher->on_delivery(delivery_);
  }

  Context& context_;
  Cache& cache_;
  const bool has_store_;
  const std::shared_ptr<const Settings> settings_;
  Exchange& exchange_;
  Request& request_;
  std::optional<Location> location_;
  Treatment treatment_;
  Delivery delivery_;
  const Deadline began_ = Deadline::clock::now();
  bool rewritten_ = false;
  bool is_of_bucket_ = false;
};

Task<> run_proxied(Context& context, Exchange& exchange) {
  ProxiedRequest request(context, exchange);
  co_await request.run();
}

}  // namespace

Task<> serve_object(Context& context, Exchange& exchange) { return run_proxied(context, exchange); }

}  // namespace allot::edge

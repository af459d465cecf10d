// The input is an HTTP message. Each of its header values goes to every parser of header values.
#include <array>

#include "edge/http/parser.h"
#include "edge/http/text.h"
#include "edge/rules/access.h"
#include "edge/rules/date.h"
#include "edge/rules/forwarding.h"
#include "edge/rules/freshness.h"
#include "edge/rules/ranges.h"
#include "target.h"

namespace allot::edge {
namespace {

using fuzz::require;

constexpr Time fuzz_now{std::chrono::days(20'000)};

void check_value(std::string_view value) {
  constexpr std::uint64_t size = 1000;
  for (const ByteRange& range : ByteRange::parse(value)) {
    const Span span = range.within(size);
    require(span.begin <= span.end && span.end <= size, "a range lies within the object");
    require(ByteRange::parse(range.header()).at(0).within(size) == span, "a range round-trips");
    require(range.span.aligned(64 * KiB).end >= range.span.end, "aligning never shrinks");
  }
  if (const auto range = ContentRange::parse(value)) {
    require(!range->span.empty() && range->span.end <= range->size, "a part lies within the whole");
  }
  if (const auto normal = normalize_target(value)) {
    require(normalize_target(*normal) == normal, "a normal target stays as it is");
    require(normal->find_first_of("\r\n ") == std::string::npos, "a target is one word");
  }
  if (const auto url = Url::parse(value)) {
    const auto again = Url::parse(url->root() + url->target);
    require(again && *again == *url, "a URL round-trips");
  }
  require(percent_decode(percent_encode(value)) == value, "escapes round-trip");
  if (const auto entry = Entry::decode(value)) (void)judge_reuse(*entry, {}, fuzz_now);
  (void)parse_http_date(value);
  (void)AddressRange::parse(value);
  (void)Endpoint::parse(value);
}

void check_rules(const Head& head) {
  const Request request{.target = head.target, .headers = head.headers};
  const Assessment assessed = assess(
      head.headers, {.headers = head.headers, .requested = fuzz_now, .received = fuzz_now}, {});
  const Entry& entry = assessed.entry;
  const auto decoded = Entry::decode(entry.encode());
  require(decoded && decoded->encode() == entry.encode(), "an entry round-trips");
  require(suits(entry, head.headers), "a response suits the request that fetched it");
  require(!entry.headers().has("Set-Cookie"), "cookies are not stored");
  require(!assessed.storable || !list_contains(head.headers.joined("Cache-Control"), "private"),
          "a private response is not storable");
  const CacheControl control = CacheControl::of_request(head.headers);
  require(judge_reuse(entry, control, fuzz_now) != Reuse::fresh || is_fresh(entry, fuzz_now),
          "no request makes a stale response fresh");
  (void)may_replace_error(entry, control, 503, fuzz_now);
  (void)is_not_modified(head.headers, entry);
  (void)range_applies(head.headers, entry);
  (void)client_address({}, head.headers, std::array{*AddressRange::parse("::/0")});
  (void)headers_for_client(headers_for_origin(request, true), *Url::parse("https://[::1]:81/a"));
  (void)target_on_same_host(head.headers.joined("Location"), request);
  (void)request.query("c");
}

// In two arrivals, as a socket might deliver it.
void check_message(Parser::Kind kind, std::string_view message) {
  const auto parser = Parser::make(kind);
  std::string_view input = message.substr(0, message.size() / 2);
  std::string_view body;
  while (!parser->done()) {
    const Parser::Step step = parser->feed(input, body);
    if (step == Parser::Step::needs_more && input.end() != message.end()) {
      input = {input.begin(), message.end()};
    } else if (step != Parser::Step::advanced) {
      break;
    }
  }
  if (!parser->has_head()) return;
  const Head head = parser->take_head();
  check_value(head.target);
  for (const Header& header : head.headers) check_value(header.value);
  check_rules(head);
}

}  // namespace
}  // namespace allot::edge

void allot::fuzz::fuzz_one(std::string_view input) {
  edge::check_value(input);
  edge::check_message(edge::Parser::Kind::request, input);
  edge::check_message(edge::Parser::Kind::response, input);
}

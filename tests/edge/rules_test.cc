#include <gtest/gtest.h>

#include "edge/http/parser.h"
#include "edge/rules/access.h"
#include "edge/rules/date.h"
#include "edge/rules/forwarding.h"
#include "edge/rules/freshness.h"
#include "edge/rules/ranges.h"

namespace allot::edge {
namespace {

using std::chrono::seconds;

constexpr Time arrival_time{std::chrono::days(20'000)};

std::string date_at(int offset) { return format_http_date(arrival_time + seconds(offset)); }

Assessment assess_now(Headers response, int status = 200, const Headers& request = {}) {
  return assess(request, {status, std::move(response), arrival_time, arrival_time}, {});
}

Reuse reuse_after(int elapsed, const char* response, const char* request = "") {
  return judge_reuse(assess_now({{"Cache-Control", response}}).entry, CacheControl::parse(request),
                     arrival_time + seconds(elapsed));
}

TEST(HttpDate, AllThreeFormsReadAsTheSameMoment) {
  for (const char* text : {"Sun, 06 Nov 1994 08:49:37 GMT", "Sunday, 06-Nov-94 08:49:37 GMT",
                           "Sun Nov  6 08:49:37 1994", "SUN, 06 nov 1994 08:49:37 gmt"}) {
    EXPECT_EQ(parse_http_date(text), std::chrono::sys_seconds(seconds(784111777))) << text;
  }
  for (const char* text : {"", "0", "-1", "Sun, 06 Nov 1994 08:49:37 CET"}) {
    EXPECT_FALSE(parse_http_date(text)) << text;
  }
}

TEST(HttpDate, WhatIsWrittenReadsBackAndFieldsOutOfRangeDoNot) {
  for (std::int64_t second = 0; second < 8'000'000'000; second += 1'234'567) {
    const std::chrono::sys_seconds time{seconds(second)};
    ASSERT_EQ(parse_http_date(format_http_date(time)), time) << format_http_date(time);
  }
  for (const char* text : {"Sun, 00 Nov 1994 08:49:37 GMT", "Sun, 32 Nov 1994 08:49:37 GMT",
                           "Sun, 06 anF 1994 08:49:37 GMT", "unM, 06 Nov 1994 08:49:37 GMT",
                           "Sun, 06 Nov 1994 24:49:37 GMT", "Sun, 06 Nov 1994 08:60:37 GMT",
                           "Sun, 06 Nov 1994 08:49:99 GMT", "Sun, 06 Nov 19x4 08:49:37 GMT",
                           "Sun, 06  Nov  1994 08:49:37 GMT", "Sun, 06 Nov 1994 8:49:37 GMT",
                           "Sun, 06 Nov 94 08:49:37 GMT", "Sun, 06-Nov-1994 08:49:37 GMT",
                           "Sundae, 06-Nov-94 08:49:37 GMT"}) {
    EXPECT_FALSE(parse_http_date(text)) << text;
  }
}

TEST(Freshness, TheLifetimeComesFromTheStrongestSource) {
  const std::vector<std::pair<Headers, int>> cases = {
      {{{"Cache-Control", "max-age=5, S-MaxAge=7"}, {"Expires", date_at(9)}}, 7},
      {{{"Cache-Control", "x=\"max-age=99, \", max-age=\"5\""}, {"Expires", date_at(9)}}, 5},
      {{{"Cache-Control", "max-age=50"}, {"Cache-Control", "max-age=5"}}, 5},
      {{{"Cache-Control", "max-age=-5"}, {"Expires", date_at(9)}}, 0},
      {{{"Cache-Control", "max-age=5, no-cache"}}, 0},
      {{{"Cache-Control", "no-cache"}, {"Surrogate-Control", "max-age=8, max-age=1;other"}}, 8},
      {{{"Date", date_at(-1)}, {"Expires", date_at(9)}}, 10},
      {{{"Expires", "0"}, {"Last-Modified", date_at(-500)}}, 0},
      {{{"Expires", date_at(9)}, {"Expires", date_at(8)}}, 0},
      {{{"Cache-Control", "max-age=5, no-cache=\"Set-Cookie\""}}, 5},
      {{{"Cache-Control", "max-age=5, no-cache=\"Content-Encoding\""}}, 0},
      {{{"Cache-Control", "no-cache"}, {"CDN-Cache-Control", "x=\"a;b\", max-age=7;y"}}, 7},
      {{{"Expires", date_at(9)}, {"CDN-Cache-Control", "public"}}, 0},
      {{{"Cache-Control", "max-age=5"}, {"CDN-Cache-Control", "max-age=7, &&"}}, 5},
      {{{"Cache-Control", "max-age=5"}, {"CDN-Cache-Control", "max-age=\"7\""}}, 5},
      {{{"Last-Modified", date_at(-500)}}, 50},
      {{{"Last-Modified", date_at(-50'000'000)}}, 86'400},
      {{{"Last-Modified", date_at(500)}}, 0},
  };
  for (const auto& [headers, lifetime] : cases) {
    const Entry entry = assess_now(headers).entry;
    EXPECT_EQ(entry.lifetime.count(), lifetime) << entry.header_lines;
  }
}

TEST(Freshness, AgeCountsUpstreamCachesAndTheWaitAndNeverFalls) {
  const Entry entry =
      assess({}, {200, {{"Age", "30"}}, arrival_time - seconds(2), arrival_time}, {}).entry;
  EXPECT_EQ(age_of(entry, arrival_time + seconds(5)), seconds(37));
  EXPECT_EQ(age_of(entry, arrival_time - seconds(500)), seconds(32));
  EXPECT_EQ(assess_now({{"Date", date_at(-40)}, {"Age", "3"}}).entry.initial_age, seconds(40));
  for (const char* ignored : {"soon", "-5", "7.0", "0, 9"}) {
    EXPECT_EQ(assess_now({{"Age", ignored}}).entry.initial_age, seconds(0)) << ignored;
  }
  EXPECT_EQ(assess_now({{"Age", "9, 0"}, {"Age", "1"}}).entry.initial_age, seconds(9));
}

TEST(Freshness, ARequestCanTightenOrLoosenReuse) {
  EXPECT_EQ(reuse_after(9, "max-age=10"), Reuse::fresh);
  EXPECT_EQ(reuse_after(10, "max-age=10"), Reuse::after_validation);
  EXPECT_EQ(reuse_after(0, "max-age=10", "max-age=0"), Reuse::after_validation);
  EXPECT_EQ(reuse_after(6, "max-age=10", "min-fresh=5"), Reuse::after_validation);
  EXPECT_EQ(reuse_after(14, "max-age=10", "max-stale=5"), Reuse::stale);
  EXPECT_EQ(reuse_after(16, "max-age=10", "max-stale=5"), Reuse::after_validation);
  EXPECT_EQ(reuse_after(14, "s-maxage=10", "max-stale"), Reuse::after_validation);
  const char* lenient = "max-age=10, stale-while-revalidate=5";
  EXPECT_EQ(reuse_after(14, lenient), Reuse::stale_while_revalidating);
  EXPECT_EQ(reuse_after(15, lenient), Reuse::after_validation);
}

TEST(Freshness, StaleIfErrorRunsOut) {
  const Entry entry = assess_now({{"Cache-Control", "max-age=10, stale-if-error=5"}}).entry;
  EXPECT_TRUE(may_replace_error(entry, {}, 503, arrival_time + seconds(14)));
  EXPECT_FALSE(may_replace_error(entry, {}, 404, arrival_time + seconds(14)));
  EXPECT_FALSE(may_replace_error(entry, {}, 0, arrival_time + seconds(15)));
}

TEST(Freshness, AnExplicitGraceHoldsBesideASharedOrASurrogateLifetime) {
  for (const Headers& headers : std::vector<Headers>{
           {{"Cache-Control", "s-maxage=10, stale-if-error=5"}},
           {{"Cache-Control", "no-cache, must-revalidate"}, {"Surrogate-Control", "max-age=10+5"}},
           {{"Surrogate-Control", "max-age=10, stale-if-error=5"}}}) {
    const Entry entry = assess_now(headers).entry;
    EXPECT_TRUE(may_replace_error(entry, {}, 503, arrival_time + seconds(14)))
        << entry.header_lines;
    EXPECT_FALSE(may_replace_error(entry, {}, 503, arrival_time + seconds(15)))
        << entry.header_lines;
  }
}

TEST(Freshness, CdnCacheControlAloneSaysWhatIsStored) {
  EXPECT_TRUE(
      assess_now({{"Cache-Control", "no-store"}, {"CDN-Cache-Control", "max-age=5"}}).storable);
  for (const char* refusal : {"private", "no-store"}) {
    EXPECT_FALSE(
        assess_now({{"Cache-Control", "max-age=5"}, {"CDN-Cache-Control", refusal}}).storable);
  }
}

TEST(Freshness, ABadMemberOfCdnCacheControlDoesNotHideAProhibition) {
  for (const char* field :
       {"no-store, max-age=-1", "max-age=0.5, private", "s-maxage, no-store", "no-store, &&",
        "No-Store", "x=\"a, no-store", "max-age=5 private", "private=\"a\";x=?0", "x=, no-store",
        "x=(a, private", "max-age=5, stale-if-error=\"1\", no-store"}) {
    EXPECT_FALSE(
        assess_now({{"Cache-Control", "max-age=5"}, {"CDN-Cache-Control", field}}).storable)
        << field;
  }
  for (const char* name : {"Cache-Control", "Surrogate-Control"})
    EXPECT_FALSE(assess_now({{name, "max-age=5, x=\"a, no-store"}}).storable) << name;
}

TEST(Freshness, TheOtherMembersOfCdnCacheControlCountBesideOneWithABadValue) {
  const std::pair<const char*, int> cases[] = {
      {"max-age=7, stale-if-error=-1", 7}, {"s-maxage=x, max-age=7", 7},
      {"max-age=7, x=(a \"b\");y", 7},     {"max-age=7, no-store=?0", 7},
      {"no-cache, max-age=1.5", 0},        {"public, max-age=-1", 0}};
  for (const auto& [field, lifetime] : cases) {
    const Assessment assessed = assess_now({{"Cache-Control", "max-age=99"},
                                            {"CDN-Cache-Control", field},
                                            {"Last-Modified", date_at(-500)}});
    EXPECT_TRUE(assessed.storable) << field;
    EXPECT_EQ(assessed.entry.lifetime.count(), lifetime) << field;
  }
}

TEST(Freshness, AnErrorDoesNotGetTheLifetimeThatWasMeantForFiles) {
  const auto lifetime = [](int status, const Heuristics& heuristics) {
    return assess({}, {status, {}, arrival_time, arrival_time}, heuristics).entry.lifetime.count();
  };
  EXPECT_EQ(lifetime(200, {.default_ttl = seconds(900)}), 900);
  EXPECT_EQ(lifetime(404, {.default_ttl = seconds(900)}), 5);
  EXPECT_EQ(lifetime(404, {.default_ttl = seconds(900), .status_ttl = seconds(60)}), 60);
}

TEST(Freshness, OnlySomeStatusesAreStoredWithoutAStatedLifetime) {
  EXPECT_TRUE(assess_now({}, 404).storable);
  EXPECT_FALSE(assess_now({}, 302).storable);
  EXPECT_TRUE(assess_now({{"Cache-Control", "max-age=5"}}, 302).storable);
  EXPECT_FALSE(assess_now({{"Cache-Control", "max-age=5"}}, 416).storable);
}

TEST(Freshness, OnlyAStrongValidatorLetsPartsBeJoined) {
  EXPECT_EQ(assess_now({{"ETag", "\"a\""}}).entry.validator, "\"a\"");
  Headers weak{{"ETag", "W/\"a\""}, {"Last-Modified", date_at(-9)}};
  EXPECT_EQ(assess_now(weak).entry.validator, date_at(-9));
  weak.add("Content-Encoding", "gzip");
  EXPECT_EQ(assess_now(weak).entry.validator, "");
  EXPECT_EQ(assess_now({{"Last-Modified", date_at(-9)}}).entry.validator, date_at(-9));
  EXPECT_EQ(assess_now({{"Last-Modified", date_at(0)}}).entry.validator, "");
}

TEST(Vary, AnAbsentHeaderDiffersFromAnEmptyOneAndNoValueIsStored) {
  const Entry entry =
      assess_now({{"Vary", "Cookie, Accept"}}, 200, {{"cookie", "secret"}, {"Accept", "A,  b"}})
          .entry;
  EXPECT_TRUE(suits(entry, {{"Accept", "a"}, {"Accept", "b"}, {"Cookie", "secret"}}));
  EXPECT_FALSE(suits(entry, {{"Accept", "a, b"}, {"Cookie", "Secret"}}));
  EXPECT_NE(variant_of("x", {{"X", ""}}), variant_of("x", {}));
  EXPECT_EQ(entry.encode().find("secret"), std::string::npos);
}

// Release 0.1 wrote neither the last two flags, the length of Entry::forwarding, nor the delay.
constexpr std::size_t delay_size = 4;
constexpr std::size_t since_second_release = 36;
constexpr std::size_t appended_size = 6 + delay_size + since_second_release;

std::optional<Entry> decode_as_first_release(const Entry& entry) {
  const std::string bytes = entry.encode();
  return Entry::decode(bytes.substr(0, bytes.size() - appended_size));
}

TEST(Entry, OneFromTheFirstReleaseSuitsEverySchemeUnlessItRedirects) {
  const Headers fresh{{"Cache-Control", "max-age=5, must-revalidate"}, {"Vary", "Accept"}};
  const Headers https{{"X-Forwarded-Proto", "https"}};
  const Entry page = decode_as_first_release(assess_now(fresh).entry).value();
  EXPECT_TRUE(suits(page, https) && suits(page, {}) && page.for_all_users);
  EXPECT_FALSE(page.maybe_personal);
  EXPECT_EQ(variant_key("/a", page, https), "/a\n0\n" + variant_of("accept", {}));
  const Entry redirect = decode_as_first_release(assess_now(fresh, 301).entry).value();
  EXPECT_TRUE(suits(redirect, {}));
  EXPECT_FALSE(suits(redirect, https));
}

TEST(Entry, OneFromTheFirstReleaseIsNotUsedIfItMayBePersonalOrPartial) {
  EXPECT_FALSE(decode_as_first_release(assess_now({{"Content-Range", "bytes 0-4/9"}}).entry));
  Entry authorized = assess_now({{"Cache-Control", "max-age=5, proxy-revalidate"}}).entry;
  authorized.for_all_users = true;
  EXPECT_FALSE(decode_as_first_release(authorized));
  const Headers dated{{"Last-Modified", date_at(-500)}};
  const Entry guessed = assess_now(dated, 200, {{"Cookie", "a"}}).entry;
  EXPECT_FALSE(Heuristics().may_share(decode_as_first_release(guessed).value()));
  EXPECT_TRUE(Heuristics().may_share(decode_as_first_release(assess_now(dated).entry).value()));
}

TEST(Freshness, AStrayQuoteDoesNotHideTheNextLine) {
  EXPECT_FALSE(
      assess_now({{"Cache-Control", "max-age=5, x=\""}, {"Cache-Control", "private"}}).storable);
}

TEST(Freshness, WhatTheNodeFetchesForItselfSuitsEveryScheme) {
  for (const int status : {200, 301}) {
    Entry entry = assess_now({}, status).entry;
    offer_to_all_clients(entry);
    EXPECT_EQ(suits(entry, {{"X-Forwarded-Proto", "https"}}), status == 200);
  }
}

TEST(Entry, EachFieldHasItsPlaceAndWidth) {
  using std::chrono::milliseconds;
  using std::chrono::seconds;
  const auto number = [](char low, std::size_t width = 8) {
    return low + std::string(width - 1, '\0');
  };
  const auto text = [&](char letter) { return number(1, 4) + letter; };
  const Entry entry{.status = 1,
                    .received = Time(milliseconds(2)),
                    .delay = milliseconds(8),
                    .initial_age = milliseconds(3),
                    .lifetime = seconds(5),
                    .stale_while_revalidate = seconds(6),
                    .stale_if_error = seconds(7),
                    .family = 4,
                    .heuristic = true,
                    .for_all_users = true,
                    .for_any_forwarding = true,
                    .purges = {9, Time(milliseconds(10))},
                    .origin = "a",
                    .validator = "b",
                    .vary = "c",
                    .variant = "d",
                    .coding = "j",
                    .forwarding = "f",
                    .header_lines = "e",
                    .final_path = "g",
                    .final_query = "h",
                    .final_lines = "i",
                    .hidden_tags = "k"};
  std::string bytes = "HTTP\x01";
  for (char low = 1; low <= 7; ++low) bytes += number(low);
  bytes += {1, 0, 1};
  for (const char letter : {'a', 'b', 'c', 'd', 'e'}) bytes += text(letter);
  bytes += {0, 1};
  bytes += text('f') + number(8, 4) + number(9) + number(10) + text('g') + text('h') + text('i');
  bytes += text('j') + text('k');
  EXPECT_EQ(entry.encode(), bytes);
}

TEST(Entry, RoundTripsAndRefusesEveryTruncation) {
  const std::string bytes = assess_now({{"ETag", "\"a: b\""}, {"X", ""}}).entry.encode();
  EXPECT_EQ(Entry::decode(bytes)->encode(), bytes);
  EXPECT_EQ(Entry::decode(bytes)->headers().find("etag"), "\"a: b\"");
  for (std::size_t size = 0; size < bytes.size(); ++size) {
    const std::size_t cut = bytes.size() - size;
    if (cut == appended_size || cut == since_second_release ||
        cut == since_second_release + delay_size) {
      continue;
    }
    EXPECT_FALSE(Entry::decode(bytes.substr(0, size))) << size;
  }
}

TEST(Ranges, AreCutToTheObject) {
  const auto within_100 = [](const char* header) {
    return ByteRange::parse(header).at(0).within(100);
  };
  EXPECT_EQ(within_100("bytes=5-9"), (Span{5, 10}));
  EXPECT_EQ(within_100("Bytes=5-99999999999999999999999"), (Span{5, 100}));
  EXPECT_EQ(within_100("bytes=-500"), (Span{0, 100}));
  EXPECT_TRUE(within_100("bytes=-0").empty());
  EXPECT_TRUE(within_100("bytes=100-").empty());
  for (const char* bad : {"bytes=9-5", "bytes=-", "bytes=+1-2", "lines=1-2", "bytes=1-2,x"}) {
    EXPECT_TRUE(ByteRange::parse(bad).empty()) << bad;
  }
  for (const char* bad : {"bytes 0-5/5", "bytes 0-/5", "bytes */5", "bytes 0-1/*"}) {
    EXPECT_FALSE(ContentRange::parse(bad)) << bad;
  }
}

TEST(Targets, HaveOneSpelling) {
  EXPECT_EQ(normalize_target("/a/./b/../%7e%2f\xc3\xa9%?%7e"), "/a/~%2F%C3%A9%25?%7e");
  EXPECT_EQ(normalize_target("/../a/.."), "/");
  for (const char* bad : {"", "a", "/a#b", "/a/..%2fb", "/a/..\\b", "/a/..;/b"}) {
    EXPECT_FALSE(normalize_target(bad)) << bad;
  }
}

TEST(Forwarding, ALocationOnTheOriginMovesToTheNodeAndNeverToAnotherHost) {
  const auto moved = [](const char* location) {
    return headers_for_client({{"Location", location}}, *Url::parse("http://o:81/base"))
        .joined("Location");
  };
  EXPECT_EQ(moved("http://o:81/base/a"), "/a");
  EXPECT_EQ(moved("/base/a"), "/a");
  EXPECT_EQ(moved("http://o:811/base/a"), "http://o:811/base/a");
  EXPECT_EQ(moved("/base//other.example"), "/base//other.example");
}

TEST(Access, ARangeCoversExactlyItsAddresses) {
  const AddressRange range = *AddressRange::parse("10.4.0.0/14");
  EXPECT_TRUE(range.contains(*IpAddress::parse("10.7.255.255")));
  EXPECT_FALSE(range.contains(*IpAddress::parse("10.8.0.0")));
  EXPECT_FALSE(AddressRange::parse("0.0.0.0/0")->contains(*IpAddress::parse("2001:db8::1")));
  EXPECT_FALSE(AddressRange::parse("10.0.0.0/33"));
}

TEST(Access, OnlyATrustedProxyCanNameTheClient) {
  const std::vector trusted{*AddressRange::parse("10.0.0.0/8")};
  const Headers chain{{"X-Forwarded-For", "1.1.1.1, \"2.2.2.2, 3.3.3.3, 10.0.0.2"}};
  EXPECT_EQ(client_address(*IpAddress::parse("10.0.0.1"), chain, trusted).text(), "3.3.3.3");
  EXPECT_EQ(client_address(*IpAddress::parse("4.4.4.4"), chain, trusted).text(), "4.4.4.4");
}

TEST(HttpParser, ReadsAMessageThatArrivesByteByByte) {
  for (const std::string chunks : {"", "2\r\nab\r\n1;x=y\r\nc\r\n"}) {
    const std::string message =
        "POST / HTTP/1.1\r\nHost: h\r\nTransfer-Encoding: chunked\r\n\r\n" + chunks + "0\r\n\r\n";
    const auto parser = Parser::make(Parser::Kind::request);
    std::string_view input = std::string_view(message).substr(0, 0);
    std::string body;
    while (!parser->done()) {
      std::string_view piece;
      const Parser::Step step = parser->feed(input, piece);
      body += piece;
      if (step == Parser::Step::advanced) continue;
      ASSERT_EQ(step, Parser::Step::needs_more);
      ASSERT_NE(input.data() + input.size(), message.data() + message.size());
      input = {input.data(), input.size() + 1};
    }
    EXPECT_EQ(body, chunks.empty() ? "" : "abc");
  }
}

}  // namespace
}  // namespace allot::edge

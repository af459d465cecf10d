#include <fmt/format.h>
#include <gmock/gmock.h>

#include <string>
#include <utility>

#include "reading.h"

namespace allot::trace {
namespace {

using namespace std::string_literals;
using testing::AllOf;
using testing::Contains;
using testing::ElementsAre;
using testing::HasSubstr;

std::string log_line(std::string_view request, std::string_view outcome = "200 10") {
  return fmt::format("10.0.0.1 - - [01/Jan/1970:00:00:07 +0000] \"{}\" {}\n", request, outcome);
}

TEST(AccessLog, CommonAndCombinedGiveTheFirstPathSegment) {
  const auto reading =
      read_all(log_line("GET /images/a/b.gif?x=1 HTTP/1.0") + log_line("GET /robots.txt", "200 -") +
               "::1 - Ann B [01/Jan/1970:02:00:09 +0200] \"GET /a b/\\\"c HTTP/2.0\" 206 5 \"-\" "
               "\"x [1] \"\n");
  EXPECT_THAT(reading.requests, ElementsAre("7|images|/images/a/b.gif?x=1|10", "7|/|/robots.txt|0",
                                            "9|a b|/a b/\\\"c|0|0+5"));
  EXPECT_EQ(reading.summary.format, "access-log");
}

TEST(AccessLog, EachClientIsAssumedToReadRangeAfterRange) {
  const auto line = [](std::string_view client, std::string_view hour) {
    return fmt::format("{} - - [01/Jan/1970:{}:00:00 +0000] \"GET /f HTTP/1.1\" 206 10\n", client,
                       hour);
  };
  const auto reading =
      read_all(line("a", "00") + line("b", "00") + line("a", "00") + line("a", "02"));
  EXPECT_THAT(reading.requests,
              ElementsAre("0|/|/f|0|0+10", "0|/|/f|0|0+10", "0|/|/f|0|10+10", "7200|/|/f|0|0+10"));
  EXPECT_THAT(reading.summary.assumptions, ElementsAre(HasSubstr("this one has 4")));
}

TEST(AccessLog, LinesThatAreNotSuccessfulGetsAreCounted) {
  const auto good = log_line("GET /a/b HTTP/1.1");
  const auto summary = read_all(good + "\n" + log_line("POST /a/b HTTP/1.1") + "junk\n" +
                                log_line("GET /a/b HTTP/1.1", "404 3") + good)
                           .summary;
  EXPECT_EQ(summary.requests, 2U);
  EXPECT_EQ(summary.skipped_lines, 3U);
  EXPECT_EQ(summary.first_skipped_line, 3U);
  EXPECT_EQ(summary.first_skipped_reason, "the method is \"POST\", not GET");
  EXPECT_EQ(read_all("cut off\nand more\n" + good).summary.skipped_lines, 2U);
}

TEST(AccessLog, DirectoryFollowsTheChosenRule) {
  const auto line = "shop.test:443 " + log_line("GET /a/b/c.png?v=1.2 HTTP/1.1");
  const auto directory = [&](std::string_view rule) {
    const auto request = read_all(line, directory_by(rule)).requests.at(0);
    return request.substr(2, request.find('|', 2) - 2);
  };
  EXPECT_EQ(directory("path:2"), "a/b");
  EXPECT_EQ(directory("host"), "shop.test");
  EXPECT_EQ(directory("extension"), ".png");
  EXPECT_EQ(directory("none"), "all");
  EXPECT_THAT(read_all(line, {.ignore_query = true}).requests,
              ElementsAre("7|a|http://shop.test/a/b/c.png|10"));
  EXPECT_THAT(read_all(log_line("GET /a"), directory_by("host")).error, HasSubstr("names no host"));
  EXPECT_FALSE(parse_directory_rule("path:0"));
}

TEST(AccessLog, OnlyASiteIsTakenForTheVirtualHost) {
  const auto requests = [](const std::string& start) {
    return read_all(start + " [01/Jan/1970:00:00:07 +0000] \"GET /a HTTP/1.1\" 200 10").requests;
  };
  for (const auto* start :
       {"10.0.0.1, 10.0.0.2 - -", "10.0.0.1,10.0.0.3 10.0.0.2 - -", "10.0.0.1 10.0.0.2 - -",
        "2001:db8::1 10.0.0.2 - -", "unknown, 10.0.0.1 10.0.0.2 - -", "- 10.0.0.2 - -",
        "\"10.0.0.1\" 10.0.0.2 - -", "1970-01-01T00:00:07Z 10.0.0.2 - -", "web | 10.0.0.2 - -",
        "Jan  1 00:00:07 web nginx[5]: 10.0.0.2 - -", "10.0.0.1 - [10.0.0.1] - -",
        "client.test - Ann B", ""}) {
    EXPECT_THAT(requests(start), ElementsAre("7|/|/a|10")) << start;
  }
  for (const auto* start : {"a.test:80 10.0.0.1 - -", "A.test 10.0.0.1, 10.0.0.2 - -",
                            "a.test client.test - -", "10.0.0.1 a.test -"}) {
    EXPECT_THAT(requests(start), ElementsAre("7|/|http://a.test/a|10")) << start;
  }
}

TEST(AccessLog, AnotherFieldInPlaceOfTheSizeIsNeverTakenSilently) {
  for (const auto* outcome : {"200 - 700", "200 0 700 \"-\"", "200 200 700", "200 0.004 700"}) {
    EXPECT_THAT(read_all(log_line("GET /a HTTP/1.1", outcome)).error, HasSubstr("--log-format"))
        << outcome;
  }
  const auto timed = log_line("GET /a HTTP/1.1", "200 700 35");
  EXPECT_THAT(read_all(timed).requests, ElementsAre("7|/|/a|700"));
  EXPECT_THAT(read_all(timed).summary.assumptions, ElementsAre(HasSubstr("two numbers")));
  EXPECT_THAT(read_all(timed, with_format("common")).summary.assumptions, ElementsAre());
  EXPECT_THAT(read_all(log_line("GET /a HTTP/1.1", "200 -")).summary.assumptions,
              ElementsAre(HasSubstr("no request has a size")));
}

TEST(NamedLogFormat, IsKnownByItsContentOrItsName) {
  const std::string envoy = "[1970-01-01T00:00:07.000Z] \"GET /a/b HTTP/2\" 200 - ";
  const std::string envoy_end =
      " 3 700 9 - \"10.0.0.1, 10.0.0.2\" \"an \"agent\"\" \"id\" \"h.test:443\" \"10.0.0.3:80\"";
  const std::string balancer =
      "1970-01-01T00:00:07.000000Z lb 10.0.0.1:5 10.0.0.3:80 0.000 0.002 -1 200 - 3 700 "
      "\"GET http://h.test/a/b HTTP/1.1\" \"agent\" - -";
  for (const auto& [name, line] : {
           std::pair{"envoy", envoy + envoy_end},
           {"envoy", envoy + "via_upstream - \"-\"" + envoy_end + " inbound|80|| - default"},
           {"envoy", envoy + "\"-\" \"-\"" + envoy_end},
           {"squid", "7.000     12 ::1 TCP_HIT/200 700 GET http://h.test/a/b - HIER_NONE/- a/b"},
           {"alb", "h2 " + balancer},
           {"alb", balancer},
           {"s3",
            "0f h.test [01/Jan/1970:00:00:07 +0000] 10.0.0.1 - R REST.GET.OBJECT a/b "
            "\"GET /a/b?X-Amz-Signature=1 HTTP/1.1\" 200 - 300 700 9 8 \"-\" \"agent\" -"},
       }) {
    for (const auto& options : {ReadOptions(), with_format(name)}) {
      const auto reading = read_all("starting\n" + line, options);
      EXPECT_THAT(reading.requests, ElementsAre("7|a|http://h.test/a/b|700")) << reading.error;
      EXPECT_EQ(reading.summary.format, name);
      EXPECT_EQ(reading.summary.malformed_lines, 1U);
    }
    EXPECT_THAT(read_all(line, with_format("combined")).error, HasSubstr("no line fits"));
  }
}

TEST(NamedLogFormat, S3GivesTheRangesOfObjectsAndNotListings) {
  const auto line = [](std::string_view operation, std::string_view outcome) {
    return fmt::format("0f b [01/Jan/1970:00:00:07 +0000] ::1 - R {} \"GET / HTTP/1.1\" {} 9 8\n",
                       operation, outcome);
  };
  const auto range = line("REST.GET.OBJECT k", "206 - 60 100");
  const auto reading = read_all(line("REST.GET.BUCKET -", "200 - 5 -") +
                                line("REST.GET.ACL k", "200 - 5 -") + range + range + range);
  EXPECT_THAT(reading.requests, ElementsAre("7|/|http://b/k|100|0+60", "7|/|http://b/k|100|40+60",
                                            "7|/|http://b/k|100|0+60"));
  EXPECT_EQ(reading.summary.malformed_lines, 0U);
}

TEST(LogFormat, VariablesMayStandAnywhere) {
  for (const auto& [format, line] : {
           std::pair{
               R"($http_x_forwarded_for $host $time_local $request $status $request_length )"
               R"($body_bytes_sent)",
               "10.0.0.1, 10.0.0.2 h 01/Jan/1970:00:00:07 +0000 GET /a/b?c HTTP/1.1 200 3 70"},
           {R"($msec\t$host\t$referer\t$uri\t$args\t$status\t$size)", "7\th\t\t/a/b\tc\t200\t70"},
           {"t=${msec}s|$scheme://$host$uri$is_args$args|$status|$size|",
            "t=7s|https://h/a/b?c|200|70|more"},
           {R"($user "$agent" $upstream_addr $msec $host $request_uri $status $size)",
            R"(Ann B "x \" y" 10.0.0.1:1 : 10.0.0.2:1   7 h /a/b?c 200 70 more)"},
       }) {
    const auto reading = read_all(line, with_format(format));
    EXPECT_THAT(reading.requests, ElementsAre("7|a|http://h/a/b?c|70")) << format << reading.error;
    EXPECT_EQ(reading.summary.format, "log-format");
  }
}

TEST(LogFormat, ALoggedRangeNeedsNoGuess) {
  const auto reading = read_all("/f 206 10 \"bytes 30-39/90\"\n/f 206 10 \"bytes=50-\"\n",
                                with_format("$uri $status $size \"$http_range\""));
  EXPECT_THAT(reading.requests, ElementsAre("-1|/|/f|90|30+10", "-1|/|/f|0|50+10"));
  EXPECT_THAT(reading.summary.assumptions, ElementsAre());
}

TEST(LogFormat, AMistakeInItIsNamed) {
  for (const auto& [format, error] : {std::pair{"%h %r %b"s, "none of nginx's variables"},
                                      {"$status$size", "where $status ends and $size starts"},
                                      {"${key $size", "does not start with a variable"},
                                      {"$key" + std::string(4096, '-'), "limit of 4 KiB"}}) {
    EXPECT_THAT(parse_log_format(format).error().message(), HasSubstr(error));
  }
  for (const auto& [format, error] : {std::pair{"$key $other", "no variable gives the size"},
                                      {"$key $size", "$size is \"0.5\", which is no number"},
                                      {"$time $key $size", "$time is \"/a\", which is no time"},
                                      {"$key [$size]", "$key is not followed by \" [\""}}) {
    EXPECT_THAT(read_all("/a 0.5 70\n", with_format(format)).error, HasSubstr(error));
  }
}

TEST(FieldsLog, EachFieldsLineNamesTheValuesBelowIt) {
  const auto reading = read_all(
      "#Software: a server\n#Fields: date time cs-method cs-uri-stem cs-uri-query sc-status "
      "cs(User-Agent) cs-bytes sc-bytes\n"
      "1970-01-02 00:00:07 GET /a/b c=1 200 \"an \"\"agent\"\" 1\" 3 700\n"
      "1970-01-02 00:00:08 GET /a/b - 304 - 3 90\n"
      "1970-01-02 00:00:08 GET /a/b\n"
      "#Date: 1970-01-02\n#Fields: sc-bytes cs-uri-stem sc-status\n800 /d 200\n");
  EXPECT_THAT(reading.requests, ElementsAre("86407|a|/a/b?c=1|700", "-1|/|/d|800"));
  EXPECT_EQ(reading.summary.format, "w3c");
  EXPECT_EQ(reading.summary.skipped_lines, 2U);
  EXPECT_EQ(reading.summary.first_malformed_reason, "the line has 4 values but #Fields names 9");
  EXPECT_THAT(reading.summary.assumptions, ElementsAre(HasSubstr("may include headers")));
  EXPECT_THAT(read_all("#Fields: cs-uri sc-bytes\n/a 1\n#Fields: cs-uri\n/a\n").error,
              AllOf(HasSubstr("trace:3: "), HasSubstr("no size")));
}

TEST(FieldsLog, CloudFrontsLengthsAndRangesAreUsedWhereItHasThem) {
  const auto reading = read_all(
      "#Fields: sc-bytes cs(Host) cs-uri-stem sc-status cs(Referer) sc-content-len "
      "sc-range-start\n"
      "1300\th\t/a\t200\t\t1000\t-\n410\th\t/a\t206\ta b\t100\t900\n350\th\t/b\t200\t-\t-\t-\n");
  EXPECT_THAT(reading.requests, ElementsAre("-1|/|http://h/a|1000", "-1|/|http://h/a|0|900+100",
                                            "-1|/|http://h/b|350"));
}

TEST(JsonLines, TheUsualNamesOfServersAreKnown) {
  for (const auto* line : {
           R"({"ts":7.0,"request":{"method":"GET","host":"h.test","uri":"/a/b?c",)"
           R"("headers":{"Size":["1"]}},"bytes_read":3,"size":70,"status":200})",
           R"({"DownstreamContentSize":70,"DownstreamStatus":200,"OriginStatus":304,)"
           R"("RequestHost":"h.test","RequestMethod":"GET","RequestPath":"/a/b?c",)"
           R"("StartUTC":"1970-01-01T00:00:07Z"})",
           R"({"ClientRequestHost":"h.test","ClientRequestPath":"/a/b","EdgeResponseBytes":70,)"
           R"("ClientRequestURI":"/a/b?c","EdgeResponseStatus":200,"EdgeStartTimestamp":7})",
           R"({"time_local":"01/Jan/1970:00:00:07 +0000","host":"h.test","uri":"/index.php",)"
           R"("request":"GET \/a\/b?c HTTP/1.1","status":"200","body_bytes_sent":"70","id":"x"})",
           R"({"start_time":7,"authority":"h.test:80","path":"/a/b?c","response_code":200,)"
           R"("bytes_received":3,"bytes_sent":70})",
           R"([{"time":7,"host":"10.0.0.1","url":"http://h.test/a/b?c","code":200,"size":7e1},)",
       }) {
    const auto reading = read_all(line);
    EXPECT_THAT(reading.requests, ElementsAre("7|a|http://h.test/a/b?c|70")) << reading.error;
    EXPECT_EQ(reading.summary.format, "json-lines");
  }
}

TEST(JsonLines, MembersComeAndGoAndOtherLinesAreSkipped) {
  const auto reading = read_all(R"({"message":"starting"}
{"path":"/a","host":"10.0.0.1","size":1,"status":200}
{"message":"saved","dir":"/etc","size":5}
{"status":206,"args":"b","size":2,"path":"/a","resp_headers":{"Content-Range":["bytes 4-5/9"]}}
{"path":"/a","status":200}
{"path":"/a","size":3,"status":200,"method":"PUT"}
{"path":"/a","si)");
  EXPECT_THAT(reading.requests, ElementsAre("-1|/|/a|1", "-1|/|/a?b|9|4+2"));
  EXPECT_EQ(reading.summary.skipped_lines, 5U);
  EXPECT_EQ(reading.summary.malformed_lines, 3U);
  EXPECT_THAT(reading.summary.ignored_columns, ElementsAre("host"));
}

TEST(JsonLines, NestedMembersAreChosenByTheirPath) {
  const std::string line = R"({"in":{"list":[{"name":"k"},{"name":"j"}],"n":1},"out":{"n":2},)"
                           R"("op":"set","who":"ann"})";
  auto options = with_columns("key=in.list.name,size=out.n");
  options.directory_rule = *parse_directory_rule("column:who");
  EXPECT_THAT(read_all(line, options).requests, ElementsAre("-1|ann|k|2 set"));
  EXPECT_THAT(read_all(line, with_columns("key=who,size=in.n,time=at")).error,
              HasSubstr("no column \"at\""));
  EXPECT_THAT(read_all(R"({"url":"/a","size":1})").summary.assumptions,
              Contains(HasSubstr("no field gives a status")));
}

TEST(JsonLines, ALinePastTheLimitsIsMalformed) {
  std::string wide;
  for (int i = 0; i < 10'000; ++i) wide += "\"a\":1,";
  for (const auto& [members, cause] :
       {std::pair{wide, "over 10,000 members"},
        {"\"a\":" + std::string(200, '['), "nested over 100 deep"}}) {
    const std::string request = R"("key":"k","size":1})";
    const auto summary = read_all(fmt::format("{{{0}\n{{{1}{0}", request, members)).summary;
    EXPECT_EQ(summary.requests, 1U);
    EXPECT_THAT(summary.first_malformed_reason, HasSubstr(cause));
  }
}

TEST(Refusal, SaysWhatTheFileLooksLikeWhatItLacksAndWhatWouldReadIt) {
  struct Case {
    const char* text;
    const char* likeness;
    const char* lack;
    const char* way_out;
  };
  for (const auto& [text, likeness, lack, way_out] : {
           Case{"#Version: 1.0\n#Fields: time cs-uri-stem\n00:00:07 /a\n", "W3C log",
                "no size among \"time\", \"cs-uri-stem\"", "--columns size=NAME"},
           {"{\"note\":1}\n{\"blob\":{\"name\":\"k\"},\"size\":1}\n", "JSON lines",
            "no key among \"blob.name\"", "--columns key=NAME"},
           {"[\n{\n\"key\": \"k\",\n\"size\": 1\n}\n]\n", "JSON", "one object on each line", "jq"},
           {R"({"log":"::1 - - [01/Jan/1970:00:00:07 +0000] \"GET /a HTTP/1.1\" 200 1"})",
            "JSON lines", "inside the member \"log\"", "jq -r"},
           {"blob;weight\nk;1\n", "a table", "no key and no size", "--columns key=NAME,size=NAME"},
           {"1\tk\t10\n", "a table", "no header", "--log-format '$time\\t$key\\t$size'"},
           {"[2024-05-01T12:00:00Z] \"GET /a HTTP/1.1\" 200 - 0 70\n", "Envoy",
            "which field is the size", "--log-format"},
           {"\x1b[2J 5\n", "not a trace", "\"\\x1b[2J 5\"", "--log-format"},
       }) {
    EXPECT_THAT(read_all(text).error,
                AllOf(HasSubstr(likeness), HasSubstr(lack), HasSubstr(way_out)));
  }
}

}  // namespace
}  // namespace allot::trace

#include "edge/control/catalogue/manifest.h"

#include <gmock/gmock.h>

#include "edge/catalogue/records_fixture.h"

namespace allot::edge {
namespace {

std::string manifest_error(std::string_view text) {
  const auto manifest = parse_manifest(text, "m");
  return manifest ? "accepted" : manifest.error().message();
}

TEST(Manifest, ReadsTheSameHoweverItWasSaved) {
  const std::vector<Notice> expected{{"/a/two words.txt", 10, at_second(1714564800)},
                                     {"https://h/b", 0, at_second(5)}};
  for (const char* text : {
           "/a/two words.txt 10 1714564800\nhttps://h/b 0 5",
           "\xEF\xBB\xBF# made by find\r\n/a/two words.txt\t10\t1714564800.0000000000\r\n\r\n"
           "https://h/b\t0\t5\r\n",
           "  /a/two words.txt   10  2024-05-01T14:00:00+02:00 \rhttps://h/b 0 "
           "1970-01-01T00:00:05Z",
           "/a/two words.txt\t10\t2024-05-01 12:00:00+0000\nhttps://h/b 0 5\n",
       }) {
    const auto manifest = parse_manifest(text, "m");
    ASSERT_TRUE(manifest) << manifest.error().message();
    EXPECT_TRUE(*manifest == expected) << text;
  }
}

TEST(Manifest, AnErrorNamesTheLineAndTheCause) {
  using testing::StartsWith;
  EXPECT_THAT(manifest_error("/a 1 1\r\n\r\n/b 1"), StartsWith("m:3: \"/b 1\" is not NAME SIZE"));
  EXPECT_THAT(manifest_error("/a 1,024 1"), StartsWith("m:1: \"/a 1,024 1\" is not NAME SIZE"));
  EXPECT_THAT(manifest_error("/a\t1 024\t1"), testing::HasSubstr("is not NAME SIZE"));
  EXPECT_THAT(manifest_error("news/a 1 1"), StartsWith("m:1: name \"news/a\" starts with"));
  EXPECT_THAT(manifest_error("/a 1 1714564800000"), StartsWith("m:1: time \"1714564800000\""));
  EXPECT_THAT(manifest_error("/a 9999999999999 1"), StartsWith("m:1: size 9999999999999 is over"));
  EXPECT_THAT(manifest_error({"/\0a\0", 4}), testing::HasSubstr("UTF-16"));
}

TEST(Manifest, OnlyACommentMakesItListNothing) {
  EXPECT_THAT(manifest_error("\n"), testing::StartsWith("m: is empty"));
  EXPECT_EQ(manifest_error("# nothing\n"), "accepted");
}

TEST(Manifest, ATimeIsExactOrRefused) {
  using std::chrono::milliseconds;
  EXPECT_EQ(*parse_time("1.25"), at_second(1) + milliseconds(250));
  EXPECT_EQ(*parse_time("1970-01-01T00:00:00.5-01:30"), at_second(5400) + milliseconds(500));
  for (const char* text : {"", "1.", "-1", "1e9", "2024-05-01", "2024-05-01T12:00:00",
                           "2023-02-29T00:00:00Z", "2024-05-01T24:00:00Z", "01/02/2024"}) {
    EXPECT_FALSE(parse_time(text)) << text;
  }
}

}  // namespace
}  // namespace allot::edge

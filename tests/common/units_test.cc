#include "common/units.h"

#include <allot/limits.h>
#include <gtest/gtest.h>

namespace allot::common {
namespace {

using namespace std::chrono_literals;

TEST(Sizes, BareLettersAreBinaryAndLettersWithBAreDecimal) {
  EXPECT_EQ(*parse_size("4096"), 4096U);
  EXPECT_EQ(*parse_size("512MiB"), 512 * MiB);
  EXPECT_EQ(*parse_size("10G"), 10 * GiB);
  EXPECT_EQ(*parse_size(" 1.5 GB "), 1'500'000'000U);
  EXPECT_EQ(*parse_size(".5k"), 512U);
  EXPECT_EQ(*parse_size("18446744073709551615"), UINT64_MAX);
}

TEST(Sizes, AnythingElseIsRefused) {
  for (const auto* text : {"", "G", "-1", "1,5G", "1.5", "1e9", "10X", "1G1", "1 2", "16384P",
                           "18446744073709551616", "9999999999999999999999999999999999999999P"}) {
    EXPECT_FALSE(parse_size(text)) << text;
  }
}

TEST(Sizes, ArePrintedInTheLargestUnit) {
  EXPECT_EQ(format_size(0), "0 B");
  EXPECT_EQ(format_size(1023), "1023 B");
  EXPECT_EQ(format_size(1536), "1.5 KiB");
  EXPECT_EQ(format_size(MiB - 1), "1 MiB");
  EXPECT_EQ(format_size(64 * TiB), "64 TiB");
}

TEST(Durations, AddUpTheirTerms) {
  EXPECT_EQ(*parse_duration("90"), 90s);
  EXPECT_EQ(*parse_duration("250ms"), 250ms);
  EXPECT_EQ(*parse_duration("1h30m"), 90min);
  EXPECT_EQ(*parse_duration("1.5 Days"), 36h);
  for (const auto* text : {"", "h", "-1s", "1h30", "1 2", "5x", "36600d"}) {
    EXPECT_FALSE(parse_duration(text)) << text;
  }
}

TEST(Durations, ArePrintedInTwoUnitsAtMost) {
  EXPECT_EQ(format_duration(250ms), "250ms");
  EXPECT_EQ(format_duration(1500ms), "1.5s");
  EXPECT_EQ(format_duration(90min + 5s), "1h30m");
  EXPECT_EQ(format_duration(168h), "7d");
}

TEST(Numbers, MustBeFiniteAndFillTheText) {
  EXPECT_EQ(*parse_number("0.95"), 0.95);
  for (const auto* text : {"", "nan", "inf", "1e999", "0,5", "1x"}) {
    EXPECT_FALSE(parse_number(text)) << text;
  }
  EXPECT_FALSE(parse_whole_number("-1"));
  EXPECT_EQ(format_count(2'034'407), "2,034,407");
  EXPECT_EQ(format_count(999), "999");
}

}  // namespace
}  // namespace allot::common

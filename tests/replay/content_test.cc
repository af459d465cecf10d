#include "replay/content.h"

#include <gtest/gtest.h>

#include <string>

#include "replay/survey.h"

namespace allot::replay {
namespace {

TEST(Content, MatchesOnlyItsOwnBytesAtTheirOwnPlace) {
  std::string bytes(5003, '\0');
  const Content content("d", "k", bytes.size());
  content.fill(0, bytes);
  EXPECT_TRUE(content.matches(0, bytes));
  EXPECT_TRUE(content.matches(8, bytes.substr(8)));
  EXPECT_FALSE(content.matches(0, bytes.substr(8)));
  EXPECT_FALSE(Content("d", "other", bytes.size()).matches(0, bytes));
  EXPECT_FALSE(Content("other", "k", bytes.size()).matches(0, bytes));
  EXPECT_FALSE(Content("d", "k", bytes.size() + 1).matches(0, bytes));
  for (const std::size_t at : {0, 4095, 4096, 5002}) {
    auto damaged = bytes;
    damaged[at] ^= 1;
    EXPECT_FALSE(content.matches(0, damaged)) << at;
  }
}

TEST(Survey, CountsEachObjectOnceAndEstimatesPastItsSample) {
  Survey survey;
  const auto add = [&](int objects) {
    for (int i = 0; i < objects; ++i)
      survey.add({{}, i % 2 == 0 ? "a" : "b", std::to_string(i), 10});
  };
  add(100);
  add(100);
  EXPECT_EQ(survey.distinct_bytes(), 1000);
  add(50'000);
  EXPECT_NEAR(survey.distinct_bytes(), 500'000, 15'000);
  EXPECT_EQ(survey.directories(), 2U);
}

}  // namespace
}  // namespace allot::replay

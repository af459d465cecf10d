#include "edge/log.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <string>

namespace allot::edge {
namespace {

TEST(EdgeLog, AFloodOfWarningsIsCutShortAndHidesNoError) {
  Log log;
  ::testing::internal::CaptureStderr();
  for (int i = 0; i < 100'000; ++i) log.write(LogLevel::warning, "slow");
  log.write(LogLevel::error, "broken");
  const std::string text = ::testing::internal::GetCapturedStderr();
  EXPECT_LT(std::count(text.begin(), text.end(), '\n'), 10'000);
  EXPECT_THAT(text, ::testing::EndsWith("allot-edge: error: broken\n"));
}

}  // namespace
}  // namespace allot::edge

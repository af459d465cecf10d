#include "util/time_share.h"

#include <gtest/gtest.h>

namespace allot::util {
namespace {

// Works `busy` microseconds in each millisecond, and counts the complaints.
int complaints(TimeShare& share, TimeShare::Instant& now, int busy, int milliseconds) {
  int count = 0;
  for (int i = 0; i < milliseconds; ++i, now += std::chrono::milliseconds(1)) {
    count += share.spend(now, now + std::chrono::microseconds(busy)) ? 0 : 1;
  }
  return count;
}

TEST(TimeShare, AllowsItsShareAndABurstButNoMore) {
  TimeShare share(0.02, std::chrono::milliseconds(20));
  TimeShare::Instant now;
  EXPECT_EQ(complaints(share, now, 19, 10'000), 0);
  EXPECT_EQ(complaints(share, now, 1000, 15), 0);
  EXPECT_FALSE(share.has_time_to_spare());
  EXPECT_NEAR(complaints(share, now, 120, 1050), 50, 3);
  EXPECT_EQ(complaints(share, now, 0, 1000), 0);
  EXPECT_TRUE(share.has_time_to_spare());
}

TEST(TimeShare, GrantedTimeComesOnTopOfItsShare) {
  TimeShare share(0.02, std::chrono::milliseconds(20));
  TimeShare::Instant now;
  for (int i = 0; i < 1000; ++i) {
    share.grant(std::chrono::microseconds(100));
    ASSERT_EQ(complaints(share, now, 119, 1), 0);
  }
  EXPECT_GT(complaints(share, now, 119, 1000), 0);
}

}  // namespace
}  // namespace allot::util

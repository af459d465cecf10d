#include "util/striped_count.h"

#include <gtest/gtest.h>

#include <thread>
#include <vector>

namespace allot::util {
namespace {

TEST(StripedCount, ComparesExactlyThoughItsStripesHoldSomeBack) {
  StripedCount<64> count;
  {
    std::vector<std::jthread> threads;
    for (int thread = 0; thread < 20; ++thread) {
      threads.emplace_back([&] {
        for (int i = 0; i < 1000; ++i) count.add(i % 4 == 3 ? -1 : 3);
      });
    }
  }
  EXPECT_EQ(count.sum(), 40'000U);
  for (const double limit : {0, 39'000, 39'999}) EXPECT_TRUE(count.exceeds(limit)) << limit;
  for (const double limit : {40'000, 41'000, 90'000}) EXPECT_FALSE(count.exceeds(limit)) << limit;
}

}  // namespace
}  // namespace allot::util

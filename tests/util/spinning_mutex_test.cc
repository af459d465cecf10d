#include "util/spinning_mutex.h"

#include <gtest/gtest.h>

#include <chrono>
#include <mutex>
#include <thread>
#include <vector>

namespace allot::util {
namespace {

TEST(SpinningMutex, CanBeTriedOnlyWhileItIsFree) {
  SpinningMutex mutex;
  ASSERT_TRUE(mutex.try_lock());
  EXPECT_FALSE(mutex.try_lock());
  mutex.unlock();
  EXPECT_TRUE(mutex.try_lock());
}

TEST(ThreadedSpinningMutex, LetsOneInAtATimeAndWakesEverySleeper) {
  SpinningMutex mutex;
  int count = 0;
  {
    std::vector<std::jthread> threads(6);
    for (std::jthread& thread : threads) {
      thread = std::jthread([&] {
        for (int i = 0; i < 5000; ++i) {
          const std::lock_guard lock(mutex);
          const int seen = count;
          // Long enough that the others stop spinning.
          if (i % 500 == 0) std::this_thread::sleep_for(std::chrono::milliseconds(1));
          count = seen + 1;
        }
      });
    }
  }
  EXPECT_EQ(count, 30'000);
}

}  // namespace
}  // namespace allot::util

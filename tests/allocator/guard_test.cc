#include "allocator/guard.h"

#include <gtest/gtest.h>

namespace allot::allocator {
namespace {

/// A miss, and the put that follows it.
void miss(Guard& guard, bool lru_hit, double size, int times) {
  for (int i = 0; i < times; ++i) {
    guard.note_request(false, lru_hit, size);
    guard.note_offer(size);
  }
}

TEST(LruGuard, OneHitThatLruMissesOutweighsManyMisses) {
  Guard guard;
  for (int round = 0; round < 100; ++round) {
    miss(guard, true, 0.005, 15);
    guard.note_request(true, false, 0.005);
  }
  EXPECT_EQ(guard.take_trips(), 0U);
  miss(guard, true, 0.005, 33);
  EXPECT_EQ(guard.take_trips(), 1U);
}

TEST(LruGuard, AFewMissesTripItIfTheyAreLarge) {
  Guard guard;
  miss(guard, true, 0.05, 8);
  EXPECT_FALSE(guard.is_tripped());
  miss(guard, true, 0.05, 1);
  EXPECT_TRUE(guard.is_tripped());
}

TEST(LruGuard, OnlyMissesThatLruSharesUseUpAFallback) {
  Guard guard;
  miss(guard, true, 0.005, 200);
  EXPECT_TRUE(guard.is_tripped());
  EXPECT_EQ(guard.take_trips(), 1U);
  miss(guard, false, 0.005, 61);
  EXPECT_FALSE(guard.is_tripped());
}

}  // namespace
}  // namespace allot::allocator

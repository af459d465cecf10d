// The write budget and the RAM tier while the store is open, and the limits of a RAM budget.
#include "store/fixture.h"

namespace allot::test {
namespace {

class ThreadedBudgets : public StoreTest {
 protected:
  ThreadedBudgets() { wiring_.background = true; }

  /// Offers so many new objects of 4 kB, and returns the bytes written.
  std::uint64_t offer(int objects) {
    const std::uint64_t before = store().totals().written_bytes;
    for (int i = 0; i < objects; ++i)
      EXPECT_FALSE(directory().put(key_for(next_++), std::string(4000, 'x')).failed());
    EXPECT_TRUE(store().flush());
    return store().totals().written_bytes - before;
  }

  std::uint64_t next_ = 0;
};

TEST_F(ThreadedBudgets, AWriteBudgetCanBeSetRaisedAndLiftedInAFullStore) {
  options_.policies = {"last-update"};
  EXPECT_GT(offer(3000), 11 * MiB);
  ASSERT_TRUE(store().set_write_budget(2 * MiB));
  EXPECT_EQ(store().totals().write_budget, 2 * MiB);
  EXPECT_LT(offer(2000), 2 * MiB);
  ASSERT_TRUE(store().set_write_budget(GiB));
  EXPECT_GT(offer(2000), 7 * MiB);
  ASSERT_TRUE(store().set_write_budget(MiB));
  EXPECT_LT(offer(500), 64 * KiB) << "what it has written today still counts";
  ASSERT_TRUE(store().set_write_budget(0));
  EXPECT_GT(offer(2000), 7 * MiB);
}

TEST_F(ThreadedBudgets, LargeObjectsThatNobodyReadsAreWrittenOnce) {
  options_.capacity = 32 * MiB;
  options_.policies = {"last-update"};
  const std::string value(400'000, 'x');
  constexpr int objects = 400;
  for (int i = 0; i < objects; ++i) ASSERT_TRUE(directory().put(key_for(i), value));
  ASSERT_TRUE(store().flush());
  EXPECT_LT(store().totals().written_bytes, 1.15 * objects * value.size());
}

TEST_F(ThreadedBudgets, TheTierFollowsItsLimitUpAndDown) {
  offer(3000);
  const auto after_reading_all = [&](std::uint64_t limit) {
    EXPECT_TRUE(store().set_ram_tier(limit));
    EXPECT_LE(store().ram_use().tier, limit);
    for (int i = 0; i < 3000; ++i) (void)directory().get(key_for(i));
    return store().ram_use().tier;
  };
  EXPECT_GT(after_reading_all(64 * MiB), 4 * MiB);
  EXPECT_NEAR(after_reading_all(MiB), 0.95 * MiB, 0.05 * MiB);
  EXPECT_EQ(after_reading_all(0), 0U);
}

using RamBudget = StoreTest;

TEST_F(RamBudget, WhatCannotFitIsRefusedAndNamed) {
  EXPECT_EQ(Store::open(path(), {.capacity = 8 * MiB, .ram_budget = MiB}).error().code(),
            ErrorCode::limit);
  options_.capacity = 64 * MiB;
  options_.ram_budget = 32 * MiB;
  EXPECT_EQ(store().set_ram_tier(32 * MiB).error().code(), ErrorCode::limit);
  EXPECT_TRUE(store().set_ram_tier(4 * MiB));
  int made = 0;
  while (store().directory(key_for(made))) ++made;
  EXPECT_TRUE(made > 1000 && made < 10'000) << made;
  EXPECT_NE(store().directory("more").error().message().find("RAM budget"), std::string::npos);
  ASSERT_TRUE(directory(key_for(0)).drop());
  EXPECT_TRUE(store().directory("more"));
}

using WorkloadRamBudget = StoreTest;

TEST_F(WorkloadRamBudget, PinsThatItHasNoRoomForAreDeclined) {
  options_.capacity = 128 * MiB;
  options_.ram_budget = 32 * MiB;
  const Directory only = directory();
  std::uint64_t pins = 0;
  while (only.put(key_for(pins), "v", {.pin = true})) ++pins;
  EXPECT_GT(pins, 200'000U);
  EXPECT_LT(store().ram_use().index, 16 * MiB);
  ASSERT_TRUE(only.purge());
  ASSERT_TRUE(store().flush());
  EXPECT_TRUE(only.put("key", "value"));
}

TEST_F(ThreadedBudgets, AWriteBudgetWithPlentyLeftDeclinesNoSize) {
  options_.capacity = 64 * MiB;
  options_.write_budget = 100 * MiB;
  EXPECT_TRUE(directory().put("first", std::string(15 * MiB, 'x')))
      << "most of the bucket, into an empty store";
  ASSERT_TRUE(store().set_write_budget(GiB));
  for (int i = 0; i < 5000; ++i) ASSERT_TRUE(directory().put(key_for(i), "small"));
  for (int i = 0; i < 20; ++i)
    EXPECT_TRUE(directory().put(key_for(i), std::string(500'000, 'x'))) << i;
}

}  // namespace
}  // namespace allot::test

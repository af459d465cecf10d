#include "ram/ram_tier.h"

#include <allot/limits.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <random>
#include <thread>

namespace allot::ram {
namespace {

Key key_at(std::uint64_t generation, std::uint32_t offset) {
  return {(generation * 1'000'003 + offset) * 0xBF58476D1CE4E5B9, generation, offset};
}

std::string record_of(std::uint32_t size, char fill) { return std::string(size, fill); }

std::string_view view_of(const CachedRecord& record) { return {record.data.get(), record.size}; }

TEST(RamTier, FindsTheSameBytesWithoutCopyingThem) {
  Tier tier(MiB);
  const CachedRecord record = tier.insert(key_at(1, 8), record_of(100, 'a'));
  EXPECT_EQ(tier.find(key_at(1, 8)).data, record.data);
  EXPECT_EQ(tier.find(key_at(1, 8)).size, 100U);
  EXPECT_FALSE(tier.find(key_at(2, 8)).data);
  EXPECT_FALSE(tier.find(key_at(1, 16)).data);
}

TEST(RamTier, PrefetchingAnyKeyLeavesItAsItWas) {
  Tier tier(MiB);
  tier.insert(key_at(1, 8), record_of(100, 'a'));
  for (std::uint32_t offset = 0; offset < 100; ++offset) {
    tier.prefetch_record(key_at(1, offset).hash);
    EXPECT_EQ(tier.find(key_at(1, offset)).size, offset == 8 ? 100U : 0U);
  }
}

TEST(RamTier, TellsVersionsOfOneKeyApartByTheirPlace) {
  Tier tier(MiB);
  tier.insert({7, 1, 8}, record_of(100, 'a'));
  tier.insert({7, 2, 8}, record_of(100, 'b'));
  tier.prefetch_record(7);
  EXPECT_FALSE(tier.find({7, 1, 16}).data);
  tier.erase({7, 1, 8});
  EXPECT_FALSE(tier.find({7, 1, 8}).data);
  EXPECT_EQ(tier.find({7, 2, 8}).data[0], 'b');
}

TEST(RamTier, EvictsNothingWhileThereIsRoom) {
  Tier tier(16 * MiB);
  for (std::uint32_t i = 0; i < 20'000; ++i)
    tier.insert(key_at(i / 100, i * 8), record_of(300, 'a'));
  for (std::uint32_t i = 0; i < 20'000; ++i)
    ASSERT_TRUE(tier.find(key_at(i / 100, i * 8)).data) << i;
  EXPECT_GT(tier.bytes(), 20'000U * (300 + 32));
}

TEST(RamTier, StaysWithinItsBudgetAndUsesItAsSizesChange) {
  Tier tier(MiB);
  std::uint32_t offset = 0;
  for (const std::uint32_t size : {1U, 90'000U, 40U, 4'000U}) {
    for (std::uint64_t put = 0; put < 4 * MiB; put += size + 100) {
      tier.insert(key_at(size, ++offset), record_of(size, 'a'));
      ASSERT_LE(tier.bytes(), MiB);
      ASSERT_TRUE(tier.find(key_at(size, offset)).data);
    }
    EXPECT_GT(tier.bytes(), MiB * 3 / 4) << size;
  }
}

TEST(RamTier, MixedSizesFillItsMemory) {
  Tier tier(4 * MiB);
  std::mt19937 random(1);
  const auto size_of = [](std::uint32_t i) { return i % 50 == 0 ? 60'000 : 500 + i % 1000; };
  for (int request = 0; request < 30'000; ++request) {
    const std::uint32_t i = random() % (random() % 2 == 0 ? 500 : 10'000);
    if (!tier.find(key_at(1, i)).data) tier.insert(key_at(1, i), record_of(size_of(i), 'a'));
  }
  std::uint64_t found = 0;
  for (std::uint32_t i = 0; i < 10'000; ++i) found += tier.find(key_at(1, i)).size;
  EXPECT_GT(found, 4 * MiB * 9 / 10);
}

TEST(RamTier, RecordsKeepTheirBytesThroughEveryChangeAndAfterTheTierHasGone) {
  const auto bytes_of = [](std::uint32_t i) {
    std::string bytes = std::to_string(i);
    bytes.resize(i % 64 == 0 ? i * 20 : i % 300, static_cast<char>(i));
    return bytes + std::to_string(i);
  };
  std::vector<std::pair<std::uint32_t, CachedRecord>> held(8);
  std::mt19937 random(2);
  for (Tier tier(256 * KiB); const std::uint64_t budget : {256, 64, 900, 0, 12, 9000, 300, 200}) {
    tier.set_budget(budget * KiB);
    for (int step = 0; step < 10'000; ++step) {
      ASSERT_LE(tier.bytes(), budget * KiB);
      const std::uint32_t i = random() % (random() % 2 == 0 ? 200 : 4000);
      CachedRecord record = tier.find(key_at(1, i));
      if (!record.data) record = tier.insert(key_at(1, i), bytes_of(i), random() % 8 == 0);
      if (!record.data) continue;
      ASSERT_EQ(view_of(record), bytes_of(i));
      if (random() % 500 == 0) held[random() % held.size()] = {i, record};
      record = {};
      if (random() % 10 == 0) tier.erase(key_at(1, i));
    }
  }
  for (const auto& [i, record] : held) EXPECT_EQ(view_of(record), bytes_of(i));
}

TEST(RamTier, WhenAllOfItIsHeldItTakesNoMoreUntilSomeIsLetGo) {
  Tier tier(MiB);
  std::vector<CachedRecord> held;
  for (std::uint32_t i = 0; i < 2000; ++i)
    held.push_back(tier.insert(key_at(1, i), record_of(1000, 'a')));
  EXPECT_FALSE(held.back().data);
  EXPECT_TRUE(tier.find(key_at(1, 0)).data);
  held.clear();
  EXPECT_TRUE(tier.insert(key_at(2, 0), record_of(1000, 'a')).data);
}

TEST(RamTier, WhatWasErasedIsUsedBeforeAnythingIsEvicted) {
  Tier tier(MiB);
  for (std::uint32_t i = 0; i < 100; ++i) tier.insert(key_at(1, i), record_of(10'000, 'a'));
  for (std::uint32_t i = 1; i < 100; i += 2) tier.erase(key_at(1, i));
  for (std::uint32_t i = 0; i < 10; ++i) tier.insert(key_at(2, i), record_of(30'000, 'b'));
  for (std::uint32_t i = 0; i < 100; i += 2) EXPECT_TRUE(tier.find(key_at(1, i)).data) << i;
}

TEST(RamTier, ALowerBudgetKeepsWhatWasPrefetched) {
  Tier tier(2 * MiB);
  for (std::uint32_t i = 0; i < 1500; ++i)
    tier.insert(key_at(1, i), record_of(1000, static_cast<char>(i)), i >= 1200);
  tier.set_budget(MiB);
  for (std::uint32_t i = 1200; i < 1500; ++i)
    ASSERT_EQ(view_of(tier.find(key_at(1, i))), record_of(1000, static_cast<char>(i)));
}

TEST(RamTier, RecordsInUseOutliveAScan) {
  Tier tier(MiB);
  for (std::uint32_t hot = 0; hot < 10; ++hot) tier.insert(key_at(1, hot), record_of(1000, 'h'));
  for (std::uint32_t cold = 0; cold < 5000; ++cold) {
    tier.insert(key_at(2, cold), record_of(1000, 'c'));
    for (std::uint32_t hot = 0; hot < 10; ++hot)
      ASSERT_TRUE(tier.find(key_at(1, hot)).data) << cold;
  }
}

TEST(RamTier, PrefetchedRecordsLeaveLastAndStillKeepToTheBudget) {
  Tier tier(MiB);
  tier.insert(key_at(1, 0), record_of(1000, 'p'));
  for (std::uint32_t i = 0; i < 500; ++i) tier.insert(key_at(1, i), record_of(1000, 'p'), true);
  for (std::uint32_t i = 0; i < 5000; ++i) tier.insert(key_at(2, i), record_of(1000, 'c'));
  for (std::uint32_t i = 0; i < 500; ++i) ASSERT_TRUE(tier.find(key_at(1, i)).data) << i;
  for (std::uint32_t i = 0; i < 5000; ++i) tier.insert(key_at(3, i), record_of(1000, 'p'), true);
  EXPECT_FALSE(tier.find(key_at(2, 4999)).data);
  EXPECT_TRUE(tier.find(key_at(3, 4999)).data);
  EXPECT_LE(tier.bytes(), MiB);
}

TEST(RamTier, ErasingGivesBackEveryByte) {
  Tier tier(MiB);
  for (std::uint32_t i = 0; i < 500; ++i)
    tier.insert(key_at(1, i), record_of(100, 'a'), i % 2 == 0);
  for (std::uint32_t i = 0; i < 600; ++i) {
    ASSERT_EQ(tier.find(key_at(1, i)).data != nullptr, i < 500);
    tier.erase(key_at(1, i));
    ASSERT_FALSE(tier.find(key_at(1, i)).data);
  }
  EXPECT_EQ(tier.bytes(), 0U);
}

TEST(RamTier, IgnoresAChunkThatCannotFit) {
  for (const std::uint64_t budget : {0U, 100U, 5000U}) {
    Tier tier(budget);
    tier.insert(key_at(1, 0), record_of(5000, 'a'));
    EXPECT_FALSE(tier.find(key_at(1, 0)).data);
    EXPECT_EQ(tier.bytes(), 0U);
  }
}

TEST(RamTier, ThreadsSeeOnlyTheBytesOfTheirKey) {
  Tier tier(128 * KiB);
  const auto work = [&](unsigned seed) {
    std::mt19937 random(seed);
    for (int i = 0; i < 20'000; ++i) {
      const std::uint32_t offset = random() % 500;
      if (const CachedRecord record = tier.find(key_at(1, offset)); record.data) {
        ASSERT_EQ(record.size, 500 + offset);
        ASSERT_EQ(record.data[record.size - 1], static_cast<char>(offset));
      } else {
        tier.insert(key_at(1, offset), record_of(500 + offset, static_cast<char>(offset)));
      }
    }
  };
  const std::jthread other(work, 1);
  work(2);
}

}  // namespace
}  // namespace allot::ram

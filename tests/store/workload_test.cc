// What the allocator makes of generated workloads.
#include "store/workload.h"

namespace allot::test {
namespace {

TEST_F(Workload, SpaceMovesToALoopThatGainsNothingUntilAllOfItFits) {
  options_.policies = {"last-request"};
  const Directory loop = directory("loop");
  const Directory skew = directory("skew");
  const auto step = [&](int i) {
    request(skew, skewed(3000, 8), 4000);
    return request(loop, i % 1250, 4000);
  };
  ratio(20'000, step);
  EXPECT_GT(ratio(5000, step), 0.99);
  EXPECT_GT(stats_of("loop").capacity, 1250U * 4000);
  EXPECT_FALSE(store().allocation().moves.empty());
}

TEST_F(Workload, AnEndlessScanCostsTheOthersUnderOnePoint) {
  options_.capacity = 16 * MiB;
  const auto hit_ratio = [&](bool with_scan) {
    reopen();
    random_.seed(1);
    const std::vector tenants{directory("a"), directory("b")};
    const Directory scan = directory("scan");
    ratio(40'000, [&](int i) { return request(tenants[i % 2], skewed(8000), 4000); });
    return ratio(60'000, [&](int i) {
      if (with_scan) request(scan, fresh(), 4000);
      return request(tenants[i % 2], skewed(8000), 4000);
    });
  };
  const double alone = hit_ratio(false);
  EXPECT_GT(hit_ratio(true), alone - 0.01);
  EXPECT_LT(stats_of("scan").held_bytes, MiB / 2);
}

TEST_F(Workload, IdleSpaceIsLentAndNothingIsEvictedWhileAnExtentIsFree) {
  ASSERT_TRUE(directory("idle").configure({.min_capacity = 6 * MiB}));
  for (int i = 0; i < 1600; ++i) request(directory("busy"), i, 4000);
  EXPECT_EQ(stats_of("busy").objects, 1600U);
  EXPECT_LT(stats_of("busy").capacity, 2 * MiB);
}

TEST_F(Workload, ASteadyWorkloadSettlesAndThenStaysPut) {
  const std::vector tenants{directory("a"), directory("b"), directory("c")};
  const auto step = [&](int i) { return request(tenants[i % 3], skewed(2000 << i % 3), 4000); };
  ratio(120'000, step);
  const std::uint64_t settled = store().stats().epoch;
  ratio(60'000, step);
  const Allocation allocation = store().allocation();
  std::uint64_t moved = 0;
  for (const Move& move : allocation.moves) moved += move.epoch > settled ? move.bytes : 0;
  int policy_changes = 0;
  for (std::size_t i = 1; i < allocation.history.size(); ++i) {
    if (allocation.history[i].epoch <= settled) continue;
    for (std::size_t share = 0; share < allocation.history[i].shares.size(); ++share) {
      policy_changes += allocation.history[i].shares[share].policy !=
                        allocation.history[i - 1].shares[share].policy;
    }
  }
  EXPECT_GT(store().stats().epoch, settled + 50);
  EXPECT_LT(moved, options_.capacity / 16);
  EXPECT_LE(policy_changes, 1);
}

TEST_F(Workload, WeightTipsTheBalanceBetweenEqualDirectories) {
  ASSERT_TRUE(directory("dear").configure({.weight = 4}));
  const std::vector tenants{directory("dear"), directory("plain")};
  ratio(60'000, [&](int i) { return request(tenants[i % 2], skewed(6000), 4000); });
  EXPECT_GT(stats_of("dear").capacity, 2 * stats_of("plain").capacity);
}

TEST_F(Workload, TheGoalDecidesBetweenManySmallHitsAndFewLargeOnes) {
  const auto capacity_of_large = [&](Goal goal) {
    options_.goal = goal;
    reopen();
    const Directory small = directory("small");
    const Directory large = directory("large");
    // Per byte held, the small win more hits and the large more bytes.
    ratio(60'000, [&](int i) {
      return i % 4 == 0 ? request(large, random_() % 500, 15'000)
                        : request(small, random_() % 7000, 1000);
    });
    return stats_of("large").capacity;
  };
  EXPECT_LT(capacity_of_large(Goal::hits), 2 * MiB);
  EXPECT_GT(capacity_of_large(Goal::bytes), 6 * MiB);
}

TEST_F(Workload, ThePresentRowIsWithinTwoPointsOfTheRealHitRatio) {
  options_.capacity = 64 * MiB;
  options_.decay = 1;
  const std::vector tenants{directory("a"), directory("b")};
  ratio(160'000, [&](int i) {
    const std::uint64_t key = skewed(40'000);
    return request(tenants[i % 2], key, i % 2 == 0 ? 3000 : 500 + key * 7919 % 9000);
  });
  for (const HitTable& table : store().allocation().hit_tables) {
    if (table.directory.empty()) continue;
    const Counters real = stats_of(table.directory).counters;
    EXPECT_LT(table.sampling_rate, 0.5);
    EXPECT_NEAR(table.present.hits / table.requests,
                static_cast<double>(real.hits) / static_cast<double>(real.hits + real.misses),
                0.02);
  }
  EXPECT_EQ(store().allocation().hit_tables.size(), 3U);
}

TEST_F(Workload, HitTablesAndSharesSurviveARestart) {
  wiring_.simulate = false;
  ratio(20'000, [&](int i) {
    return i % 2 == 0 ? request(directory("a"), skewed(4000), 4000)
                      : request(directory("scan"), fresh(), 4000);
  });
  const DirectoryStats before = stats_of("a");
  const Allocation allocation = store().allocation();
  ASSERT_GT(before.capacity, 6 * MiB);
  for (const OpenMode mode : {OpenMode::open, OpenMode::read_only}) {
    options_.mode = mode;
    reopen();
    EXPECT_NEAR(static_cast<double>(stats_of("a").capacity), static_cast<double>(before.capacity),
                100'000);
    EXPECT_EQ(stats_of("a").policy, before.policy);
    EXPECT_EQ(stats_of("a").counters.hits, before.counters.hits);
    EXPECT_EQ(store().allocation().moves.size(), allocation.moves.size());
    EXPECT_EQ(store().allocation().hit_tables.at(1).rows.at(5).hits,
              allocation.hit_tables.at(1).rows.at(5).hits);
  }
}

TEST_F(Workload, ASimulationMissesAndWritesExactlyAsTheRealStoreDoes) {
  const auto run = [&](bool simulate) {
    wiring_.simulate = simulate;
    reopen();
    random_.seed(1);
    const double hits = ratio(15'000, [&](int i) {
      const std::uint64_t key = skewed(2000);
      return request(directory(key_for(i % 3)), key, key % 50 == 0 ? 100'000 : 3000);
    });
    return std::pair(hits, store().stats().written_bytes);
  };
  EXPECT_EQ(run(true), run(false));
}

TEST_F(Workload, AWriteBudgetHoldsInEveryDayAndBeatsDroppingPutsAtRandom) {
  constexpr int per_day = 30'000;
  const auto run_day = [&](double dropped) {
    const std::uint64_t before = store().stats().written_bytes;
    const Directory only = directory();
    const double hits = ratio(per_day, [&](int) {
      now_ += std::chrono::milliseconds(86'400'000 / per_day);
      const std::uint64_t key = skewed(20'000);
      return uniform() < dropped ? static_cast<bool>(only.get(key_for(key)))
                                 : request(only, key, 4000);
    });
    return std::pair(hits, store().stats().written_bytes - before);
  };
  const std::uint64_t budget = run_day(0).second / 2;
  reopen();
  const double at_random = run_day(0.5).first;
  options_.write_budget = budget;
  reopen();
  for (int day = 0; day < 2; ++day) {
    const auto [hits, written] = run_day(0);
    EXPECT_LE(written, budget);
    EXPECT_GT(hits, at_random);
  }
}

}  // namespace
}  // namespace allot::test

// `learned`, the goal `cost`, and what callers that select for themselves ask of a policy.
#include <algorithm>

#include "store/workload.h"

namespace allot::test {
namespace {

using namespace std::chrono_literals;

// Full, and through all of a request's path.
class WorkloadLearned : public Workload {
 protected:
  /// Half of the requests are for objects that never return, and only their directory tells.
  bool loop_beside_scan(int i) {
    request(directory("scan"), fresh(), 4000);
    return request(directory("loop"), i % 1500, 4000);
  }

  std::vector<Directory> tenants(int count) {
    std::vector<Directory> all;
    all.reserve(count);
    for (int i = 0; i < count; ++i) all.push_back(directory(key_for(i)));
    return all;
  }
};

TEST_F(WorkloadLearned, ItHoldsMostOfALoopThatLastRequestMissesAltogether) {
  const auto hit_ratio = [&](const std::string& policy) {
    options_.policies = {policy};
    reopen();
    const Directory only = directory();
    const auto step = [&](int i) { return request(only, i % 2500, 4000); };
    ratio(25'000, step);
    return ratio(25'000, step);
  };
  EXPECT_LT(hit_ratio("last-request"), 0.01);
  EXPECT_GT(hit_ratio("learned"), 0.5);
}

TEST_F(WorkloadLearned, ALoopIsToldFromAScan) {
  ratio(30'000, [&](int i) { return loop_beside_scan(i); });
  EXPECT_GT(ratio(6000, [&](int i) { return loop_beside_scan(i); }), 0.97);
}

TEST_F(WorkloadLearned, DecliningAScanDoesNotMakeItShyOfWritingAHotSet) {
  options_.capacity = 256 * MiB;
  options_.goal = Goal::bytes;
  const Directory hot = directory("hot");
  const Directory scan = directory("scan");
  const auto step = [&](int) {
    for (int i = 0; i < 3; ++i) request(scan, fresh(), 64 * KiB);
    return request(hot, random_() % 2400, 64 * KiB);
  };
  ratio(12'000, step);
  EXPECT_GT(ratio(12'000, step), 0.97);
}

TEST_F(WorkloadLearned, ItLearnsBesideTheStoresThreads) {
  wiring_ = {.durable = false};
  const auto step = [&](int i) { return loop_beside_scan(i); };
  int laps = 0;
  while (ratio(1500, step) < 0.95 && laps < 100) ++laps;
  EXPECT_LT(laps, 100);
}

TEST_F(WorkloadLearned, WhatItHasLearnedSurvivesARestart) {
  wiring_.simulate = false;
  ratio(15'000, [&](int i) { return loop_beside_scan(i); });
  const Prospect just_asked_for{.size = 4000, .requests = 1, .last_request = now_};
  const auto worth_in = [&](std::string_view name) {
    return must(directory(name).appraisal())(just_asked_for);
  };
  const double before = worth_in("loop");
  ASSERT_GT(before, 5 * worth_in("scan"));
  reopen();
  EXPECT_EQ(stats_of("loop").policy, "learned");
  EXPECT_NEAR(worth_in("loop"), before, before / 10);
  EXPECT_GT(worth_in("loop"), 5 * worth_in("scan"));
}

TEST_F(WorkloadLearned, LargeDirectoriesOwnExtentsAndHaveACurveAndTheRestArePooled) {
  options_.capacity = 32 * MiB;
  const std::vector<Directory> all = tenants(80);
  ratio(120'000, [&](int) { return request(all[skewed(80, 4)], skewed(6000), 4000); });
  const std::vector<HitTable> tables = store().allocation().hit_tables;
  std::size_t owners = 0;
  for (const DirectoryStats& each : store().stats().directories) {
    const auto table =
        std::ranges::find(tables, each.pooled ? "" : each.name, &HitTable::directory);
    ASSERT_NE(table, tables.end()) << each.name;
    EXPECT_EQ(table->gain, each.gain);
    EXPECT_TRUE(each.held_bytes < options_.capacity / 20 || each.extents > 0) << each.name;
    owners += each.pooled ? 0 : 1;
  }
  EXPECT_GE(owners, 2U);
  EXPECT_LE(owners, 12U);
  EXPECT_EQ(tables.size(), owners + 1);
}

TEST_F(WorkloadLearned, CostsDivideTheSpaceAsWellAsAWeightSetByHand) {
  const auto total_cost = [&](Goal goal, double weight) {
    options_.goal = goal;
    reopen();
    random_.seed(1);
    const std::vector<Directory> two = tenants(2);
    EXPECT_TRUE(two[1].configure({.weight = weight}));
    double cost = 0;
    for (int i = 0; i < 120'000; ++i) {
      const double each = i % 2 == 0 ? 1 : 100;
      const bool hit = request(two[i % 2], skewed(2500, 2), 4000, {.fetch_cost = each});
      if (!hit && i >= 40'000) cost += each;
    }
    return cost;
  };
  const double by_hand = total_cost(Goal::hits, 100);
  EXPECT_LT(total_cost(Goal::cost, 1), 1.1 * by_hand);
  EXPECT_GT(total_cost(Goal::hits, 1), 1.5 * by_hand);
}

TEST_F(WorkloadLearned, UnderIntervalOldOneOffsDisplaceNoSongThatRecurs) {
  const Directory songs = directory();
  ASSERT_TRUE(songs.configure({.policy = "interval"}));
  const PutOptions old{.updated = now_ - std::chrono::days(400)};
  const auto step = [&](int i) {
    now_ += 1s;
    request(songs, fresh(), 4000, old);
    return request(songs, i % 1200, 4000, old);
  };
  ratio(8400, step);
  const std::uint64_t declined = stats_of("a").counters.declined_puts;
  EXPECT_GT(ratio(12'000, step), 0.99);
  EXPECT_GT(stats_of("a").counters.declined_puts - declined, 11'000U);
  EXPECT_TRUE(songs.put("new release", std::string(4000, 'x')));
}

using Selecting = StoreTest;

TEST_F(Selecting, APutCarriesItsUpdateTimeButNoneFromTheFuture) {
  const auto stored_for = [&](Time updated, std::size_t size) {
    EXPECT_TRUE(directory().put("k", std::string(size, 'x'), {.updated = updated}));
    return must(directory().peek("k")).info().updated;
  };
  for (const std::size_t size : {10, 100'000}) {
    EXPECT_EQ(stored_for(now_ - 90min, size), now_ - 90min);
    EXPECT_EQ(stored_for({}, size), now_);
    EXPECT_EQ(stored_for(Time::max(), size), now_);
    EXPECT_EQ(stored_for(Time::min(), size), Time{});
  }
}

TEST_F(Selecting, ARefreshedObjectOutlastsThoseThatWerePutAfterIt) {
  const Directory only = directory();
  ASSERT_TRUE(only.configure({.policy = "last-update"}));
  for (const char* key : {"small", "plain"}) ASSERT_TRUE(only.put(key, "value"));
  ASSERT_TRUE(only.put("large", bytes_for(1, 200'000)));
  for (const char* key : {"small", "large"}) EXPECT_TRUE(must(only.refresh(key, 5)));
  EXPECT_FALSE(must(only.refresh("absent", 5)));
  ASSERT_TRUE(only.get("small"));
  for (int i = 0; i < 2500; ++i) request(only, i, 4000);
  EXPECT_EQ(value_of(only, "plain"), std::nullopt);
  EXPECT_EQ(value_of(only, "small"), "value");
  EXPECT_EQ(value_of(only, "large"), bytes_for(1, 200'000));
}

TEST_F(Selecting, EachPolicyAppraisesItsOwnFavouriteHighest) {
  const Time long_ago = now_ - std::chrono::days(1000);
  const std::vector<std::pair<std::string, Prospect>> objects{
      {"new", {1000, now_}},
      {"just requested", {1000, long_ago, 1, now_ - 1s}},
      {"just repeated", {1000, long_ago, 2, now_ - 2s, now_ - 3s}},
      {"small", {1, long_ago, 1, now_ - 50s}},
      {"popular", {1000, long_ago, 3, now_ - 70s, now_ - 80s}},
  };
  const auto favourite = [&](const std::string& policy) {
    EXPECT_TRUE(directory().configure({.policy = policy}));
    const Appraisal appraise = must(directory().appraisal());
    return std::ranges::max(objects, {}, [&](const auto& each) { return appraise(each.second); })
        .first;
  };
  EXPECT_EQ(favourite("last-update"), "new");
  EXPECT_EQ(favourite("last-request"), "just requested");
  EXPECT_EQ(favourite("s3-fifo"), "just repeated");
  EXPECT_EQ(favourite("interval"), "just repeated");
  EXPECT_EQ(favourite("size-frequency"), "small");
  EXPECT_EQ(favourite("frequency"), "popular");
  EXPECT_EQ(favourite("cost"), "popular");
  for (const std::string& policy : policy_names()) {
    favourite(policy);
    const double unasked = must(directory().appraisal())({1000, long_ago});
    EXPECT_EQ(unasked > 0, policy == "last-update") << policy;
  }
}

}  // namespace
}  // namespace allot::test

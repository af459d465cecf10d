#include "allocator/hit_table.h"

#include <gtest/gtest.h>

#include <cmath>

#include "allocator/decay.h"
#include "allocator/write_budget.h"
#include "format/hash.h"
#include "policy/policies.h"

namespace allot::allocator {
namespace {

Candidates one_policy(const policy::Policy& policy, std::vector<double> capacities) {
  return {{&policy}, std::move(capacities)};
}

/// 100 requests, of which the two rows miss so many.
Evidence epoch_with(double small_misses, double large_misses) {
  return {.epochs = 1,
          .requests = 100,
          .real_hits = 100,
          .rows = {{small_misses, 0}, {large_misses, 0}, {}}};
}

/// Asks for one object of 100 bytes for each letter, as a store that holds nothing would.
std::vector<Outcome> run_letters(Miniatures& miniatures, std::string_view letters) {
  double now = 0;
  for (const char letter : letters) {
    const std::uint64_t hash = format::hash({&letter, 1}, 0);
    miniatures.request({hash}, ++now);
    miniatures.put(hash, {100}, 1, now);
  }
  return miniatures.end_epoch().rows;
}

TEST(HitTable, EachEpochCountsKTimesAsMuchAsTheNext) {
  HitTable table(one_policy(policy::last_update(), {1, 2}), 2);
  for (const double misses : {100, 40}) table.add(epoch_with(misses, 0), std::vector{0.5, 1.0});
  EXPECT_DOUBLE_EQ(table.evidence(0).hits(0), (0 * 0.5 + 60) / 1.5);
  EXPECT_DOUBLE_EQ(table.evidence(1).hits(0), (0 + 60) / 2.0);
}

TEST(HitTable, TheDecayFollowsWhetherTheWorkloadIsNoisyOrShifts) {
  const auto chosen = [](auto misses_at) {
    DecayChoice choice(std::nullopt);
    HitTable table(one_policy(policy::last_update(), {1, 2}), choice.decays().size());
    for (int epoch = 0; epoch < 205; ++epoch) {
      const Evidence evidence = epoch_with(misses_at(epoch), 10);
      std::vector<double> errors;
      for (std::size_t i = 0; i < choice.decays().size(); ++i)
        errors.push_back(table.surprise(i, evidence, 1));
      choice.judge(errors);
      table.add(evidence, choice.decays());
    }
    return choice.value();
  };
  EXPECT_GE(chosen([](int epoch) { return epoch % 2 == 0 ? 30 : 70; }), 0.98);
  EXPECT_EQ(chosen([](int epoch) { return epoch / 20 % 2 == 0 ? 30 : 70; }), 0.5);
  EXPECT_EQ(DecayChoice(0.3).value(), 0.3);
}

TEST(Miniatures, CountWhatEachCapacityWouldHaveMissedAndWritten) {
  Miniatures miniatures(one_policy(policy::last_update(), {200, 300}), Goal::hits, 1, 1000);
  const std::vector<Outcome> rows = run_letters(miniatures, "abcabcabc");
  EXPECT_EQ(rows[0].misses, 9);
  EXPECT_EQ(rows[1].misses, 3);
  EXPECT_EQ(rows[1].written, 300);
}

TEST(Miniatures, CountBytesWhenThatIsTheGoal) {
  Miniatures miniatures(one_policy(policy::last_update(), {200, 300}), Goal::bytes, 1, 1000);
  const std::vector<Outcome> rows = run_letters(miniatures, "abcabcabc");
  EXPECT_EQ(rows[0].misses, 900);
  EXPECT_EQ(rows[1].misses, 300);
}

// With room for 3: last-update drops a for d, and last-request keeps it, as it was just asked for.
TEST(Miniatures, TellPoliciesApart) {
  Miniatures miniatures({{&policy::last_update(), &policy::last_request()}, {300}}, Goal::hits, 1,
                        1000);
  const std::vector<Outcome> rows = run_letters(miniatures, "abcada");
  EXPECT_EQ(rows[0].misses, 5);
  EXPECT_EQ(rows[1].misses, 4);
}

TEST(Miniatures, CreditOnlyLastUpdateWithWhatWasFetchedAheadOfAnyRequest) {
  Miniatures miniatures({{&policy::last_update(), &policy::last_request()}, {1e6}}, Goal::hits, 1,
                        1000);
  const Shape shape{300'000};
  miniatures.announce(1, shape, 1);
  miniatures.put(1, shape, 1, 2);
  miniatures.request({1, {}, shape}, 4);
  const std::vector<Outcome> rows = miniatures.end_epoch().rows;
  EXPECT_EQ(rows[0].misses, 0);
  EXPECT_EQ(rows[1].misses, 1);
}

TEST(Miniatures, LowerTheirRateToStayWithinBudgetAndStillEstimateWell) {
  Miniatures miniatures(one_policy(policy::last_update(), {1e6, 4e6}), Goal::hits, 1, 2000);
  for (std::uint64_t i = 0; i < 60'000; ++i) {
    if (i == 40'000) miniatures.end_epoch();
    const std::uint64_t hash = format::hash(std::to_string(i % 20'000), 0);
    miniatures.request({hash}, static_cast<double>(i));
    miniatures.put(hash, {100}, 1, static_cast<double>(i));
  }
  const std::vector<Outcome> rows = miniatures.end_epoch().rows;
  EXPECT_LE(miniatures.rate(), 0.1);
  EXPECT_NEAR(rows[0].misses, 20'000, 1500);
  EXPECT_EQ(rows[1].misses, 0);
}

TEST(Miniatures, SkipHitsToSaveTimeOnlyWhereAllowedAndStillEstimateWell) {
  Miniatures miniatures(one_policy(policy::last_update(), {200, 1e6}), Goal::hits, 1, 1000);
  const auto misses_of_the_smallest = [&] {
    for (int i = 0; i < 3; ++i) miniatures.thin();
    miniatures.allow_growth(false);
    for (std::uint64_t i = 0; i < 20'000; ++i) {
      const std::uint64_t hash = format::hash(std::to_string(i), 0);
      miniatures.request({hash, {}, Shape{100}}, static_cast<double>(i));
      miniatures.remove(hash);
    }
    return miniatures.end_epoch().rows[0].misses;
  };
  EXPECT_EQ(misses_of_the_smallest(), 20'000);
  miniatures.allow_skipping(true);
  const double estimate = misses_of_the_smallest();
  EXPECT_NEAR(estimate, 20'000, 1000);
  EXPECT_EQ(std::fmod(estimate, 8), 0);
  miniatures.allow_skipping(false);
  EXPECT_EQ(misses_of_the_smallest(), 20'000);
}

TEST(WriteBudget, AllowsNoMoreThanTheLimitInADayHoweverTheClockJumpsBack) {
  WriteBudget budget(24'000);
  double written = 0;
  for (int second = 0; second < 86'400; second += 10) {
    for (const double now : {1e6 + second, 1e6 + second - 5000}) {
      if (!budget.allows(10, 1e9, now)) continue;
      budget.charge(10);
      written += 10;
    }
  }
  EXPECT_LE(written, 24'000);
  EXPECT_GT(written, 23'000);
}

TEST(WriteBudget, GivesBackWhatWasWrittenOverADayAgoAlsoAfterARestart) {
  WriteBudget budget(24'000);
  ASSERT_TRUE(budget.allows(20'000, 1e9, 1e6));
  budget.charge(20'000);
  WriteBudget restarted(24'000);
  restarted.restore(budget.state());
  EXPECT_FALSE(restarted.allows(20'000, 1e9, 1e6 + 86'400));
  EXPECT_TRUE(restarted.allows(20'000, 1e9, 1e6 + 86'400 + 1800));
}

TEST(WriteBudget, AsksMoreOfAWriteTheEmptierItIs) {
  WriteBudget budget(24'000);
  EXPECT_TRUE(budget.allows(1, 0.5, 0));
  budget.charge(6000);
  EXPECT_FALSE(budget.allows(1, 0.5, 0));
  EXPECT_TRUE(budget.allows(1, 100, 0));
}

}  // namespace
}  // namespace allot::allocator

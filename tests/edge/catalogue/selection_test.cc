#include "edge/catalogue/selection.h"

#include <gmock/gmock.h>

#include "edge/catalogue/records_fixture.h"

namespace allot::edge {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;

constexpr std::int64_t one_day = 86400;

Usage requested_at(std::initializer_list<std::int64_t> seconds) {
  Usage usage;
  for (const std::int64_t second : seconds) usage.add({1, 0, 0, at_second(second), {}});
  return usage;
}

TEST(Rankings, EachPolicyPutsItsOwnFavouriteFirst) {
  const std::int64_t now = 1000 * one_day;
  struct Known {
    std::string name;
    std::uint64_t size;
    std::int64_t updated;
    Usage usage;
  };
  const std::vector<Known> objects{
      {"new", 100, now, {}},
      {"just requested", 100, 0, requested_at({now - 1})},
      {"just repeated", 100, 0, requested_at({now - 3, now - 2})},
      {"small", 1, 0, requested_at({now - 50})},
      {"popular", 100, 0, requested_at({now - 90, now - 80, now - 70})},
  };
  const auto favourite = [&](std::string_view policy, Goal goal = Goal::hits) {
    const Ranking ranking(policy, {}, goal, at_second(now));
    const auto rank = [&](const Known& object) {
      return ranking.rank(object.size, at_second(object.updated), object.usage);
    };
    return std::ranges::max(objects, std::less{}, rank).name;
  };
  EXPECT_EQ(favourite("last-update"), "new");
  EXPECT_EQ(favourite("last-request"), "just requested");
  EXPECT_EQ(favourite("s3-fifo"), "just repeated");
  EXPECT_EQ(favourite("size-frequency"), "small");
  EXPECT_EQ(favourite("size-frequency", Goal::bytes), "popular");
  EXPECT_EQ(favourite("size-frequency-wary"), "small");
  EXPECT_EQ(favourite("frequency"), "popular");
  EXPECT_EQ(favourite("cost"), "popular");
}

TEST(Rankings, IntervalScoresTheGapAndTheNovelty) {
  const std::int64_t now = 1000 * one_day;
  const Ranking ranking("interval", {}, Goal::hits, at_second(now));
  const auto score = [&](std::int64_t age_in_days, const Usage& usage) {
    return ranking.rank(1, at_second(now - age_in_days * one_day), usage).worth;
  };
  EXPECT_NEAR(score(99, requested_at({now - 74 * one_day, now - one_day})), 80, 1e-9);
  EXPECT_NEAR(score(99, requested_at({now - 147 * one_day, now - 146 * one_day})), 60, 1e-9);
  EXPECT_NEAR(score(99, requested_at({now})), -1, 1e-9);
  EXPECT_NEAR(score(15, {}), 49, 1e-9);
}

TEST(Selections, TakeFromTheTopDropTheRestAndFetchTheBestLast) {
  Selection selection;
  selection.add({"best", {5}, 10'000});
  selection.add({"left out", {1}, 10'000, 10'000});
  selection.add({"held", {4}, 10'000, 10'000});
  selection.add({"half held", {3}, 10'000, 5'000});
  selection.add({"never held", {2}, 10'000});
  const auto plan = selection.plan(35'000);
  EXPECT_THAT(plan.fetch, ElementsAre(3, 0));
  EXPECT_THAT(plan.drop, ElementsAre(1));
  EXPECT_EQ(plan.cutoff, Rank{3});
  EXPECT_EQ(selection.object(3).name, "half held");
  EXPECT_EQ(selection.plan(100'000).cutoff, std::nullopt);
}

TEST(Selections, AnObjectTooLargeToFitKeepsItsPartsAndDisplacesNothing) {
  Selection selection;
  selection.add({"film", {2}, 1'000'000, 5'000});
  selection.add({"page", {1}, 10'000, 10'000});
  const auto plan = selection.plan(20'000);
  EXPECT_THAT(plan.fetch, IsEmpty());
  EXPECT_THAT(plan.drop, IsEmpty());
}

TEST(Selections, ATieCausesNoTraffic) {
  Selection selection;
  selection.add({"a", {1}, 10'000});
  selection.add({"b", {1}, 10'000, 10'000});
  const auto plan = selection.plan(15'000);
  EXPECT_THAT(plan.fetch, IsEmpty());
  EXPECT_THAT(plan.drop, IsEmpty());
}

}  // namespace
}  // namespace allot::edge

#include "edge/control/catalogue/selection.h"

#include <gmock/gmock.h>

namespace allot::edge {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;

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

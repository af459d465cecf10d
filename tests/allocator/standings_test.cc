#include "allocator/standings.h"

#include <gtest/gtest.h>

#include "allocator/grain.h"

namespace allot::allocator {
namespace {

TEST(Standings, ThePresentPolicyStaysUntilAnotherSavesOneMissInAHundred) {
  EXPECT_EQ((Standings{{500, 509}, 1000}).best(0, 0, 4), 0U);
  EXPECT_EQ((Standings{{500, 511}, 1000}).best(0, 0, 4), 1U);
}

TEST(Standings, ALeadWithinTheNoiseDoesNotOverruleTheExpectedPolicy) {
  EXPECT_EQ((Standings{{500, 540}, 1000, 15 * 15}).best(1, 0, 4), 0U);
  EXPECT_EQ((Standings{{500, 540}, 1000, 5 * 5}).best(1, 0, 4), 1U);
  EXPECT_EQ((Standings{{500, 540}, 1000, 5 * 5}).best(1, 0, 4, 0.04), 0U);
}

TEST(Standings, ManySharesTogetherShowWhatNoneShowsAlone) {
  const Standings one{{50, 58, 0}, 100, 5 * 5};
  Standings all{{0, 0}};
  for (int share = 0; share < 16; ++share) all.add(one, 1);
  EXPECT_EQ(one.best(0, 0, 4), 0U);
  EXPECT_EQ(all.best(0, 0, 4), 1U);
}

TEST(Standings, SmallCapacitiesBreakATieWhileTheStoreFills) {
  const std::vector curves{Curve({{1, 10}, {2, 30}, {3, 50}, {4, 50}}),
                           Curve({{1, 30}, {2, 45}, {3, 50}, {4, 50}})};
  EXPECT_EQ((Standings{hits_at(curves, 4, true), 100}).best(0, 0, 4), 1U);
  EXPECT_EQ((Standings{hits_at(curves, 4, false), 100}).best(0, 0, 4), 0U);
}

TEST(Grain, IsSetByTheFewMissesThatWeighMost) {
  Grain grain;
  for (int i = 0; i < 100; ++i) grain.note(1);
  grain.note(900);
  EXPECT_NEAR(grain.end_epoch(), 810, 1);
}

}  // namespace
}  // namespace allot::allocator

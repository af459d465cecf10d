#include "allocator/trainer.h"

#include <gtest/gtest.h>

#include "allocator/sample.h"
#include "policy/policies.h"
#include "policy/price.h"

namespace allot::allocator {
namespace {

using policy::Hazards;

class TrainerTest : public ::testing::Test {
 protected:
  /// A new key at each tick. One in `one_in` is asked for again after `gap`.
  void run(std::uint64_t ticks, std::uint64_t gap, std::uint64_t one_in, bool is_request = true) {
    for (const std::uint64_t end = now_ + ticks; now_ < end; ++now_) {
      const auto now = static_cast<double>(now_);
      trainer_.observe({now_, now, policy::features_of(facts_)});
      if (now_ >= gap && now_ % one_in == 0) trainer_.observe({now_ - gap, now, {}, is_request});
      trainer_.advance(now);
    }
  }
  [[nodiscard]] double hazard_at(double idle) const {
    return hazards_.at(Hazards::rows_of(policy::features_of(facts_)), Hazards::age_at(idle));
  }

  policy::Facts facts_{.size = 1000};
  Hazards hazards_;
  Trainer trainer_{hazards_};
  std::uint64_t now_ = 0;
};

TEST_F(TrainerTest, ItFindsTheAgeAndTheChanceOfAReturn) {
  run(20'000, 800, 4);
  EXPECT_NEAR(hazard_at(800), 0.25, 0.03);
  EXPECT_LT(hazard_at(300), 0.01);
  EXPECT_LT(hazard_at(2000), 0.01);
}

TEST_F(TrainerTest, AllAgesAtOnceAreAsEachAlone) {
  run(20'000, 800, 4);
  const Hazards::Rows rows = Hazards::rows_of(policy::features_of(facts_));
  ASSERT_GT(hazards_.trained_ages(), 8);
  for (int age = 0; age < hazards_.trained_ages(); ++age)
    EXPECT_NEAR(hazards_.at_all_ages(rows)[age] / hazards_.at(rows, age), 1, 1e-4);
}

TEST_F(TrainerTest, ReturnsGetNoHeadStartOnThoseThatStillWait) {
  run(2680, 1700, 2);
  EXPECT_EQ(hazards_.trained_ages(), Hazards::age_at(1700));
  run(600, 1700, 2);
  EXPECT_NEAR(hazard_at(1700), 0.5, 0.1);
}

TEST_F(TrainerTest, AVersionThatIsReplacedHasNotReturned) {
  run(5000, 800, 1, false);
  EXPECT_LT(hazard_at(800), 0.01);
}

TEST_F(TrainerTest, LongAgesAreLearnedFromABoundedSample) {
  run(200'000, 50'000, 2);
  EXPECT_NEAR(hazard_at(50'000), 0.5, 0.05);
  EXPECT_LT(trainer_.examples(), 70'000U);
  trainer_.forget_from(0);
  EXPECT_EQ(trainer_.examples(), 0U);
}

TEST_F(TrainerTest, ASavedModelPredictsTheSameAndAMalformedOneIsIgnored) {
  run(5000, 800, 4);
  Hazards::Saved saved = hazards_.save();
  Hazards restored;
  restored.restore(saved);
  EXPECT_NEAR(restored.at(Hazards::rows_of(policy::features_of(facts_)), Hazards::age_at(800)),
              hazard_at(800), 0.005);
  saved.pop_back();
  Hazards ignored;
  ignored.restore(saved);
  EXPECT_EQ(ignored.trained_ages(), 0);
}

// Half return after 800 ticks, in the age that ends at 1049. The stay pays up to a rent of about
// 0.5 hits / (950 ticks x 1000 bytes), which is 5e-7.
TEST_F(TrainerTest, LearnedHoldsAnObjectUntilItsReturnIfThatPaysTheRent) {
  run(20'000, 800, 2);
  policy::Logs logs;
  logs.add(policy::middle_level, 1e6, 0);
  const policy::Tuning tuning;
  const auto level_at = [&](double rent) {
    policy::Price price;
    price.suggest(rent);
    const policy::Situation situation{
        .logs = logs, .tuning = tuning, .now = 4000, .hazards = &hazards_, .price = &price};
    return policy::learned().on_offer(facts_, situation).level;
  };
  EXPECT_EQ(level_at(3e-7), policy::middle_level - 1) << "the log for 1000 ticks";
  EXPECT_EQ(level_at(6e-7), std::nullopt);
}

TEST(Price, RisesWhenLogsGoEarlyAndFallsWhenTheyAreLateOrNothingIsAdmitted) {
  policy::Logs logs;
  logs.add(policy::middle_level, 1e6, 0);
  policy::Price start;
  start.set(logs, 1000, 1, Goal::hits);
  policy::Price early = start;
  early.note_freed(1e4, policy::middle_level, logs, 500);
  policy::Price late = start;
  late.note_freed(1e4, policy::middle_level, logs, 2000);
  EXPECT_GT(early.rent(), start.rent());
  EXPECT_LT(late.rent(), start.rent());
  for (int i = 0; i < 1000; ++i) start.note_declined(1e4, logs, 2000);
  EXPECT_LT(start.rent(), late.rent() / 4);
}

TEST(Price, CutsLongStaysShortOnceOffersComeFaster) {
  policy::Logs logs;
  logs.add(policy::middle_level, 1e6, 0);
  policy::Price price;
  price.set(logs, 1000, 1, Goal::bytes);
  logs.add(policy::middle_level + 3, 1e6, 0);
  logs.set_oldest(policy::middle_level, 1000);
  for (int tick = 1000; tick < 2000; tick += 5) price.note_offered(1e5, 1e5, logs, tick);
  EXPECT_NEAR(price.lifetime(policy::middle_level + 3), 100 * tuning::longest_stay_for_bytes, 1)
      << "the logs hold 20 offers";
  EXPECT_EQ(logs.weakest(2000), policy::middle_level);
  EXPECT_EQ(price.weakest(logs, 2000), policy::middle_level + 3);
  for (int i = 0; i < 1000; ++i) price.note_offered(1e5, 1e5, logs, 2000);
  EXPECT_EQ(price.lifetime(policy::middle_level), 64) << "or a new log would seem late";
}

}  // namespace
}  // namespace allot::allocator

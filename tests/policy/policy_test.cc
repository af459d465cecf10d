// Small cases, worked out on paper. Level 16 is worth 1, and each level is 4 times the one below.
#include <gtest/gtest.h>

#include "policy/history.h"
#include "policy/policies.h"
#include "policy/request_count.h"

namespace allot::policy {
namespace {

constexpr double day = 86400;

// A full directory at tick 1000, with one log of 100,000 bytes whose oldest record is from tick 0.
class PolicyTest : public ::testing::Test {
 protected:
  PolicyTest() { logs_.add(16, 100'000, 0); }

  std::optional<Level> offer(const Policy& policy, const Facts& facts) {
    return policy.on_offer(facts, situation_).level;
  }
  Verdict free_hit(const Policy& policy, Facts facts, Level from = 16) {
    facts.requested_again = true;
    return policy.on_free(facts, from, situation_);
  }

  Logs logs_;
  Tuning tuning_;
  Situation situation_{.logs = logs_, .tuning = tuning_, .now = 1000, .half_life = 1e9};
};

TEST_F(PolicyTest, TheLogWithTheLeastWorthForItsAgeIsFreedFirst) {
  logs_.add(15, 100, 800);  // 1/4 over 200 ticks is more than 1 over 1000.
  EXPECT_EQ(last_request().victim(situation_), 16);
  logs_.set_oldest(15, 700);
  EXPECT_EQ(last_request().victim(situation_), 15);
}

TEST_F(PolicyTest, LastUpdateTakesAllAndKeepsNothing) {
  EXPECT_EQ(offer(last_update(), {.size = 1e6}), 16);
  EXPECT_EQ(free_hit(last_update(), {.requests = 100}).level, std::nullopt);
}

TEST_F(PolicyTest, LastRequestReappendsForTheTimeThatIsLeft) {
  EXPECT_EQ(free_hit(last_request(), {.idle = 100}).level, 16);            // 0.9 left.
  EXPECT_EQ(free_hit(last_request(), {.idle = 750}).level, 15);            // 0.25 left.
  EXPECT_EQ(free_hit(last_request(), {.idle = 999}).level, std::nullopt);  // 0.001 left.
  EXPECT_EQ(last_request().on_free({}, 16, situation_).level, std::nullopt);
}

TEST_F(PolicyTest, FrequencyLetsACountFadeWithEachStay) {
  EXPECT_LT(free_hit(frequency(), {.requests = 100}).requests, 90);
  EXPECT_EQ(free_hit(size_frequency(), {.size = 4096, .requests = 100}).requests, 100);
}

TEST_F(PolicyTest, S3FifoPromotesWhatIsHitOnProbationOrReturns) {
  EXPECT_EQ(offer(s3_fifo(), {}), 15);
  EXPECT_EQ(offer(s3_fifo(), {.requests = 2, .requested_again = true}), 16);
  EXPECT_EQ(free_hit(s3_fifo(), {.requests = 2}, 15).level, 16);
  const Verdict unwanted = s3_fifo().on_free({}, 15, situation_);
  EXPECT_EQ(unwanted.level, std::nullopt);
  EXPECT_EQ(unwanted.requests, 1) << "it becomes a ghost";
}

TEST_F(PolicyTest, S3FifoGivesAPassForEachHitUpToThree) {
  int passes = 0;
  for (Verdict verdict{16, 50};
       (verdict = s3_fifo().on_free({.requests = verdict.requests}, 16, situation_)).level;)
    ++passes;
  EXPECT_EQ(passes, 3);
}

TEST_F(PolicyTest, S3FifoFreesProbationOnceItIsATenth) {
  logs_.add(15, 11'000, 0);
  EXPECT_EQ(s3_fifo().victim(situation_), 16);
  logs_.add(15, 200, 0);
  EXPECT_EQ(s3_fifo().victim(situation_), 15);
}

TEST_F(PolicyTest, SizeFrequencyPlacesByHitsPerByte) {
  situation_.spare = 1e6;
  EXPECT_EQ(offer(size_frequency(), {.size = 4096}), 16);
  EXPECT_EQ(offer(size_frequency(), {.size = 1024}), 17);
  EXPECT_EQ(offer(size_frequency(), {.size = 16'384}), 15);
  EXPECT_EQ(offer(size_frequency(), {.size = 16'384, .requests = 4}), 16);
  EXPECT_EQ(offer(frequency(), {.size = 16'384, .requests = 5}), 18) << "4 hits are worth 8";
  // 5 hits are worth 5, and 900 idle ticks have used up 0.9 of that.
  EXPECT_EQ(free_hit(size_frequency(), {.size = 4096, .requests = 5, .idle = 900}).level, 17);
}

TEST_F(PolicyTest, SizeFrequencyDeclinesWhatWouldPushOutMuchForAShortStay) {
  // Worth 1/16: it stays while 1/16 of the 300,000 bytes go, which is under 3 times its size.
  logs_.add(16, 200'000, 0);
  EXPECT_EQ(offer(size_frequency(), {.size = 65'536}), std::nullopt);
  EXPECT_EQ(offer(size_frequency(), {.size = 65'536, .requests = 16}), 16);
  situation_.spare = 70'000;
  EXPECT_EQ(offer(size_frequency(), {.size = 65'536}), 14);
}

TEST_F(PolicyTest, WithAHistoryALargeObjectHasToProveItself) {
  // Each request is worth 1/8, so 37,500 bytes go meanwhile. It needs 3 + 15 / requests of 32 KiB.
  logs_.add(16, 200'000, 0);
  const auto admitted = [&](const Policy& policy, double requests) {
    return offer(policy, {.size = 32'768, .requests = requests}).has_value();
  };
  EXPECT_TRUE(admitted(size_frequency(), 4));           // 150,000 against 98,304
  EXPECT_FALSE(admitted(size_frequency_history(), 4));  // 150,000 against 221,184
  EXPECT_TRUE(admitted(size_frequency_history(), 6));   // 225,000 against 180,224
}

TEST_F(PolicyTest, TheVariantsRememberHalfACountAndDoubtAFirstRequest) {
  EXPECT_EQ(size_frequency().on_free({.requests = 6}, 16, situation_).requests, 0);
  EXPECT_EQ(size_frequency_history().on_free({.requests = 6}, 16, situation_).requests, 3);
  EXPECT_DOUBLE_EQ(size_frequency_wary().worth({.size = 4096}, tuning_), 0.15);
  EXPECT_DOUBLE_EQ(size_frequency_wary().worth({.size = 4096, .requests = 3}, tuning_), 2.15);
}

TEST_F(PolicyTest, IntervalScoresByTheLongerGapAndByFreshness) {
  EXPECT_DOUBLE_EQ(interval_score({.seconds_since_update = 40 * day}, tuning_), -1);
  EXPECT_DOUBLE_EQ(interval_score({.seconds_since_update = 15 * day}, tuning_), 49);
  EXPECT_DOUBLE_EQ(
      interval_score({.idle = day, .gap = 73 * day, .seconds_since_update = 90 * day}, tuning_),
      80);
  EXPECT_DOUBLE_EQ(
      interval_score({.idle = 292 * day, .gap = day, .seconds_since_update = 300 * day}, tuning_),
      20);
  EXPECT_DOUBLE_EQ(interval_score({.gap = 400 * day, .seconds_since_update = 3 * day}, tuning_),
                   90);
}

TEST_F(PolicyTest, IntervalWritesOnlyIfLowerScoresCanMakeRoom) {
  situation_.unit = 256;  // The log holds scores of 200.
  EXPECT_EQ(offer(interval(), {}), std::nullopt);
  EXPECT_EQ(offer(interval(), {.gap = 10}), 16);
  situation_.unit = 1;  // Now it holds scores of -1.
  EXPECT_EQ(offer(interval(), {.seconds_since_update = 99 * day}), std::nullopt);
  EXPECT_EQ(offer(interval(), {.seconds_since_update = 29 * day}), 16);
}

TEST_F(PolicyTest, CostWritesOnlyIfCheaperObjectsCanMakeRoom) {
  logs_.add(14, 5000, 900);
  EXPECT_EQ(offer(cost(), {.size = 4000, .fetch_cost = 0.25}), 15);
  EXPECT_EQ(offer(cost(), {.size = 6000, .fetch_cost = 0.25}), std::nullopt);
  EXPECT_EQ(offer(cost(), {.size = 6000, .requests = 4, .fetch_cost = 0.25}), 16);
  situation_.half_life = 400;  // Unused for 2.5 half lives, the dear log is worth under 1/4.
  EXPECT_EQ(offer(cost(), {.size = 6000, .fetch_cost = 0.25}), 15);
}

TEST_F(PolicyTest, CostHalvesItsPredictionAtEachPass) {
  const Verdict verdict = free_hit(cost(), {.requests = 8, .fetch_cost = 2});
  EXPECT_EQ(verdict.level, 18);
  EXPECT_EQ(verdict.requests, 4);
}

TEST_F(PolicyTest, TailFirstKeepsLaterPartsForLess) {
  EXPECT_EQ(offer(tail_first(), {.offset = 0}), 18);
  EXPECT_EQ(offer(tail_first(), {.offset = 128 << 10}), 17);
  EXPECT_EQ(offer(tail_first(), {.offset = 512 << 10}), 16);
  EXPECT_EQ(free_hit(tail_first(), {.offset = 512 << 10}, 16).level, 17);
  EXPECT_EQ(offer(tail_first(), {.offset = 512 << 10, .after_gap = true}), std::nullopt);
}

TEST_F(PolicyTest, TailFirstSparesHeadsWithinTheirShare) {
  logs_.subtract(16, 100'000);
  logs_.add(18, 100'000, 0);
  logs_.add(16, 900'000, 999);
  EXPECT_EQ(tail_first().victim(situation_), 16);
  tuning_.head_share = 0.05;
  EXPECT_EQ(tail_first().victim(situation_), 18);
}

TEST(History, GivesACountBackOnceAndForgetsTheOldest) {
  History history;
  history.fit(4);
  for (std::uint64_t hash = 1; hash <= 5; ++hash) history.remember(hash, static_cast<double>(hash));
  EXPECT_EQ(history.take(1), 0);
  EXPECT_EQ(history.take(3), 3);
  EXPECT_EQ(history.take(3), 0);
  history.fit(64);
  EXPECT_EQ(history.take(2), 2);
  EXPECT_EQ(history.take(5), 5);
}

TEST(RequestCount, IsExactWhenSmallAndCloseWhenLarge) {
  std::uint8_t code = encode_count(1);
  for (std::uint32_t requests = 2; requests <= 1000; ++requests) {
    code = count_request(code, requests * 0x9E3779B9U);
    ASSERT_NEAR(decode_count(code), requests, requests <= 16 ? 0 : 0.4 * requests);
  }
}

}  // namespace
}  // namespace allot::policy

// Which policy a workload ends on. Each starts on another, so none passes without the choice.
#include "store/workload.h"

namespace allot::test {
namespace {

class Choice : public Workload, public ::testing::WithParamInterface<int> {
 protected:
  Choice() {
    random_.seed(GetParam());
    wiring_.identity = GetParam();
  }

  void start_under(const std::string& policy) {
    ASSERT_TRUE(directory().configure({.policy = policy}));
    ASSERT_TRUE(directory().configure({.weight = 2}));
    ASSERT_EQ(stats_of("a").policy, policy);
  }

  /// The policy that directory "a" ends on, when it has the choice of these.
  template <typename Step>
  std::string pick(std::vector<std::string> policies, int steps, Step step) {
    options_.policies = std::move(policies);
    reopen();
    const Directory only = directory();
    for (int i = 0; i < steps; ++i) step(only, i);
    return stats_of("a").policy;
  }

  /// Plays a video of 2 MiB part by part, fetching all of it on a miss. Most viewers stop early.
  bool play(const Directory& videos) {
    const std::uint64_t video = skewed(60, 1.5);
    const bool started = static_cast<bool>(videos.get(key_for(video), {0, 64 * KiB}));
    const bool watches_on = random_() % 20 == 0;
    if (!started || (watches_on && !videos.get(key_for(video), {.offset = 64 * KiB}))) {
      EXPECT_FALSE(videos.put(key_for(video), video_).failed());
    }
    return started;
  }

  const std::string video_ = std::string(2 * MiB, 'v');
};

INSTANTIATE_TEST_SUITE_P(WorkloadSeeds, Choice, ::testing::Values(1, 2, 3));

TEST_P(Choice, AnnouncedObjectsThatAreThenReadPickLastUpdate) {
  start_under("last-request");
  const Directory news = directory();
  for (int i = 0; i < 5000; ++i) {
    news.announce(key_for(i + 100), 4000);
    request(news, i - random_() % 50, 4000);
  }
  EXPECT_EQ(stats_of("a").policy, "last-update");
}

TEST_P(Choice, ReadersOfWhatIsNewPickLastUpdate) {
  options_.policies = {"last-update", "last-request"};
  start_under("last-request");
  const Directory only = directory();
  for (int i = 0; i < 20'000; ++i) {
    EXPECT_FALSE(only.put(key_for(i + 1700), std::string(4000, 'x')).failed());
    (void)only.get(key_for(i + random_() % 1700));
  }
  EXPECT_EQ(stats_of("a").policy, "last-update");
}

TEST_P(Choice, ALoopBesideOneTimeRequestsPicksLearned) {
  const auto step = [&](const Directory& only, int i) {
    request(only, random_() % 4 == 0 ? fresh() : i % 2500, 4000);
  };
  EXPECT_EQ(pick({}, 40'000, step), "learned");
}

TEST_P(Choice, WhatRedirectedClientsAskForEndsLastUpdate) {
  const Directory only = directory();
  for (int i = 0; i < 3000; ++i) {
    const std::string key = key_for(random_() % 100);
    if (!only.get(key)) only.forgo(key, 4000);
  }
  EXPECT_NE(stats_of("a").policy, "last-update");
  EXPECT_EQ(stats_of("a").objects, 0U);
}

TEST_P(Choice, AHotSetThatChangesPicksLastRequest) {
  EXPECT_EQ(pick({"last-update", "last-request"}, 40'000,
                 [&](const Directory& only, int i) {
                   request(only, i % 4 == 0 ? fresh() : i / 10'000 * 1000 + random_() % 600, 4000);
                 }),
            "last-request");
}

TEST_P(Choice, OneTimeRequestsAmongRepeatsPickS3FifoOrFrequency) {
  for (const std::string policy : {"s3-fifo", "frequency", "interval"}) {
    EXPECT_EQ(pick({"last-update", "last-request", policy}, 40'000,
                   [&](const Directory& only, int i) {
                     request(only, i % 2 == 0 ? random_() % 1200 : fresh(), 4000);
                   }),
              policy);
  }
}

TEST_P(Choice, MixedSizesPickEachVariantOfSizeFrequency) {
  const auto step = [&](const Directory& only, int) {
    const std::uint64_t key = skewed(4000, 2);
    request(only, key, key % 4 == 0 ? 30'000 : 1000);
  };
  for (const std::string policy :
       {"size-frequency", "size-frequency-history", "size-frequency-wary"}) {
    EXPECT_EQ(pick({"last-update", "last-request", "s3-fifo", policy}, 20'000, step), policy);
  }
  EXPECT_EQ(pick({}, 20'000, step), "learned");
}

TEST_P(Choice, CostsThatMarkWhatWillReturnPickCost) {
  EXPECT_EQ(pick({"last-update", "last-request", "cost"}, 30'000,
                 [&](const Directory& only, int i) {
                   request(only, i % 3 == 0 ? random_() % 1500 : fresh(), 4000,
                           {.fetch_cost = i % 3 == 0 ? 50.0 : 1.0});
                 }),
            "cost");
}

TEST_P(Choice, ViewersWhoStopEarlyPickTailFirst) {
  options_.capacity = 32 * MiB;
  EXPECT_EQ(pick({"last-update", "last-request", "tail-first"}, 8000,
                 [&](const Directory& only, int) { play(only); }),
            "tail-first");
}

TEST_P(Choice, TailFirstStartsMorePlaysThanLastRequestAndHoldsOnlyPrefixes) {
  options_.capacity = 32 * MiB;
  const auto starts = [&](const std::string& policy) {
    reopen();
    const Directory videos = directory();
    EXPECT_TRUE(videos.configure({.policy = policy, .head_share = 0.2}));
    return ratio(1000, [&](int) { return play(videos); });
  };
  const double whole_objects = starts("last-request");
  EXPECT_GT(starts("tail-first"), whole_objects + 0.05);
  int held_in_part = 0;
  ASSERT_TRUE(directory().list([&](const ListedObject& object) {
    EXPECT_EQ(must(directory().peek(object.key)).held_from(0), object.held_bytes);
    held_in_part += object.held_bytes < object.info.size ? 1 : 0;
    return true;
  }));
  EXPECT_GT(held_in_part, 20);
}

}  // namespace
}  // namespace allot::test

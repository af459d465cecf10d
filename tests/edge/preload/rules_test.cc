#include "edge/control/settings/preload_rules.h"

#include <gtest/gtest.h>

namespace allot::edge {
namespace {

using std::chrono::hours;
using Action = PreloadTriggers::Action;

PreloadTriggers::Conditions at_hour(int hour, std::optional<double> traffic, bool running) {
  return {PreloadTriggers::Clock::time_point(hours(hour)), hours(hour % 24), traffic, running};
}

TEST(PreloadWindow, MayRunPastMidnight) {
  const auto night = DailyWindow::parse("22:30 - 4:00");
  ASSERT_TRUE(night);
  EXPECT_TRUE(night->contains(hours(23)));
  EXPECT_TRUE(night->contains(hours(3)));
  EXPECT_FALSE(night->contains(hours(4)));
  EXPECT_FALSE(night->contains(hours(22)));
  EXPECT_TRUE(DailyWindow::parse("00:00-24:00")->contains(hours(12)));
  for (const char* text : {"", "02:00", "2-5", "02:00-02:00", "02:60-03:00", "02:00-24:01"}) {
    EXPECT_FALSE(DailyWindow::parse(text)) << text;
  }
}

TEST(PreloadTrigger, StartUpFiresOnceAndRunsToItsEnd) {
  PreloadTriggers triggers;
  const PreloadSettings settings{.at_start = true};
  EXPECT_EQ(triggers.decide(settings, at_hour(1, 0, false)), Action::begin);
  EXPECT_EQ(triggers.decide(settings, at_hour(2, 1e9, true)), Action::none);
  EXPECT_EQ(triggers.decide(settings, at_hour(9, 0, false)), Action::none);
}

TEST(PreloadTrigger, AWindowBeginsARunEachIntervalAndHaltsItAtItsClose) {
  PreloadTriggers triggers;
  const PreloadSettings settings{.window = DailyWindow::parse("02:00-05:00"), .interval = hours(2)};
  EXPECT_EQ(triggers.decide(settings, at_hour(1, 0, false)), Action::none);
  EXPECT_EQ(triggers.decide(settings, at_hour(2, 0, false)), Action::begin);
  EXPECT_EQ(triggers.decide(settings, at_hour(3, 0, false)), Action::none);
  EXPECT_EQ(triggers.decide(settings, at_hour(4, 0, false)), Action::begin);
  EXPECT_EQ(triggers.decide(settings, at_hour(5, 0, true)), Action::halt);
}

TEST(PreloadTrigger, ARunThatTrafficHaltedResumesWhenItFalls) {
  PreloadTriggers triggers;
  const PreloadSettings settings{.traffic_below = 100, .interval = hours(24)};
  EXPECT_EQ(triggers.decide(settings, at_hour(1, std::nullopt, false)), Action::none);
  EXPECT_EQ(triggers.decide(settings, at_hour(2, 99, false)), Action::begin);
  EXPECT_EQ(triggers.decide(settings, at_hour(3, 100, true)), Action::halt);
  EXPECT_EQ(triggers.decide(settings, at_hour(4, 99, false)), Action::begin);
}

TEST(PreloadPace, TransfersShareTheRateAndIdleTimeEarnsNothing) {
  using std::chrono::seconds;
  const auto at = [](int second) { return Pacer::Clock::time_point(seconds(second)); };
  Pacer pacer;
  EXPECT_EQ(pacer.charge(200, 100, at(10)), at(12));
  EXPECT_EQ(pacer.charge(100, 100, at(10)), at(13));
  EXPECT_EQ(pacer.charge(100, 100, at(60)), at(61));
}

}  // namespace
}  // namespace allot::edge

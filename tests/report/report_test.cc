#include "report/report.h"

#include <allot/limits.h>
#include <gmock/gmock.h>

#include <cmath>

#include "report/forecast.h"

namespace allot::report {
namespace {

using testing::HasSubstr;
using testing::Not;

struct Evidence {
  Stats stats;
  Allocation allocation;

  /// A directory at 2 MiB, with 100 requests and these hits at 1, 2, 3 MiB and so on.
  DirectorySettings& add(const std::string& name, const std::vector<double>& hits) {
    auto& table = allocation.hit_tables.emplace_back();
    table.directory = name;
    table.requests = 100;
    for (const double row : hits)
      table.rows.push_back({"s3-fifo", (table.rows.size() + 1) * MiB, row});
    table.present = table.rows.at(1);
    auto& directory = stats.directories.emplace_back();
    directory.name = name;
    return directory.settings;
  }
  [[nodiscard]] double hits_at(double scale) const {
    return forecast_hit_ratio(stats, allocation, scale) * 100 *
           static_cast<double>(stats.directories.size());
  }
  [[nodiscard]] std::string html(const Trials& trials = {}) const {
    return page("title", stats, allocation, {}, trials);
  }
};

TEST(Forecast, GivesEachByteToTheSteepestCurve) {
  Evidence evidence;
  evidence.add("a", {30, 60, 80, 85});
  evidence.add("b", {40, 44, 46, 47});
  EXPECT_DOUBLE_EQ(evidence.hits_at(0.5), 30 + 40);
  EXPECT_DOUBLE_EQ(evidence.hits_at(1), 80 + 40);
  EXPECT_DOUBLE_EQ(evidence.hits_at(2), 85 + 47);
  EXPECT_DOUBLE_EQ(evidence.hits_at(4), 85 + 47);
}

TEST(Forecast, SeesALoopThatFitsOnlyAfterSeveralRows) {
  Evidence evidence;
  evidence.add("a", {10, 15, 18, 20});
  evidence.add("loop", {0, 0, 90, 90});
  EXPECT_DOUBLE_EQ(evidence.hits_at(1), 10 + 90);
}

TEST(Forecast, KeepsToFixedCapacities) {
  Evidence evidence;
  evidence.add("a", {30, 60, 80, 85});
  auto& fixed = evidence.add("b", {40, 44, 46, 47});
  fixed.max_capacity = fixed.min_capacity = 2 * MiB;
  EXPECT_DOUBLE_EQ(evidence.hits_at(1), 60 + 44);
}

Evidence half_hit() {
  Evidence evidence;
  evidence.add("a", {30, 60, 80, 85});
  evidence.stats.capacity = 64 * MiB;
  evidence.stats.counters = {
      .hits = 50, .misses = 50, .hit_bytes = 100, .puts = 25, .put_bytes = 150};
  evidence.stats.directories[0].counters = evidence.stats.counters;
  return evidence;
}

TEST(Report, AnEstimateStartsFromTheHeadline) {
  const auto html = half_hit().html();
  EXPECT_THAT(html, HasSubstr("Half: 32 MiB</dt><dd><b>20.0%</b><small>-30.0 points, estimated"));
  EXPECT_THAT(html, HasSubstr("Now: 64 MiB</dt><dd><b>50.0%"));
  EXPECT_THAT(html, HasSubstr("Twice: 128 MiB</dt><dd><b>75.0%"));
}

TEST(Report, SaysWhyFixedDirectoriesHaveNoEstimate) {
  auto evidence = half_hit();
  evidence.allocation.hit_tables.clear();
  auto& settings = evidence.stats.directories[0].settings;
  settings.policy = "last-request";
  settings.max_capacity = settings.min_capacity = MiB;
  EXPECT_THAT(evidence.html(), HasSubstr("of a fixed size and policy have no hit curves"));
  EXPECT_THAT(evidence.html(), Not(HasSubstr("No epoch")));
  EXPECT_THAT(evidence.html(), Not(HasSubstr("Twice:")));
}

TEST(Report, TheHeadlineIsInTheUnitOfTheGoal) {
  auto evidence = half_hit();
  evidence.stats.goal = Goal::bytes;
  EXPECT_THAT(evidence.html(), HasSubstr("Byte hit ratio</dt><dd><b>25.0%"));
  EXPECT_THAT(evidence.html({.own = Trial{64 * MiB, 1000, 900}}),
              HasSubstr("Byte hit ratio</dt><dd><b>10.0%"));
  evidence.stats.goal = Goal::cost;
  evidence.allocation.hit_tables[0].real_hits = 70;
  EXPECT_THAT(evidence.html(), HasSubstr("Cost hit ratio</dt><dd><b>70.0%"));
}

TEST(Report, GivesTheGainsBehindAMove) {
  Evidence evidence;
  evidence.allocation.moves.push_back({7, "", "a", MiB, 3.0 / MiB, 25.0 / MiB});
  EXPECT_THAT(evidence.html(), HasSubstr("wins the taker 25 hits and costs the giver 3"));
  EXPECT_THAT(evidence.html(), HasSubstr("(the pool)"));
}

TEST(Report, ShowsNoNonsenseForEmptyOrBrokenFigures) {
  Evidence evidence;
  EXPECT_THAT(evidence.html(), HasSubstr("No capacity has moved yet"));
  evidence.add("a", {0, 0});
  evidence.allocation.hit_tables[0].gain = NAN;
  evidence.allocation.hit_tables[0].present.capacity = 0;
  evidence.allocation.history.resize(2);
  EXPECT_THAT(evidence.html(), Not(HasSubstr("nan")));
}

TEST(Report, StaysSmallAtTheLimitOfDirectories) {
  Evidence evidence;
  evidence.stats.directories.resize(limits::max_directories);
  EXPECT_LT(evidence.html().size(), MiB);
  EXPECT_THAT(evidence.html(), HasSubstr("The last 99,000 are left out"));
}

}  // namespace
}  // namespace allot::report

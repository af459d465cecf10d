#include <gmock/gmock.h>

#include "edge/fleet/membership/records.h"
#include "edge/fleet/membership/standing.h"
#include "edge/fleet/membership/vitals.h"

namespace allot::edge::fleet {
namespace {

Instant at_second(int second) { return Instant(std::chrono::seconds(second)); }

/// The status after an hour in which `each_second` adds to the counters.
NodeStatus steady_status(Reading reading, const std::function<void(Reading&)>& each_second) {
  Vitals vitals;
  for (int second = 0; second < 3600; ++second) {
    reading.time = at_second(second);
    each_second(reading);
    vitals.update(reading);
  }
  return vitals.update(reading);
}

TEST(Vitals, LoadIsTheHigherOfConnectionsAndBandwidth) {
  const Reading limits{.store_capacity = 86'400, .max_connections = 100, .max_bandwidth = 1000};
  for (const auto& [connections, load] : {std::pair(10, 0.4), std::pair(70, 0.7)}) {
    const NodeStatus status = steady_status(limits, [open = connections](Reading& reading) {
      reading.traffic.open_connections = open;
      reading.traffic.sent_bytes += 300;
      reading.lent_bytes += 100;
      reading.put_bytes += 2;
    });
    EXPECT_NEAR(status.load, load, 0.01);
    EXPECT_NEAR(status.bandwidth, 400, 1);
    EXPECT_NEAR(status.turnover, 2, 0.01);
    EXPECT_EQ(status.health, 1);
  }
}

TEST(Vitals, FailingStoreMakesANodeUnhealthyButAFailingOriginAloneDoesNot) {
  const NodeStatus bad_store = steady_status({}, [](Reading& reading) {
    reading.traffic.requests += 10;
    reading.traffic.store_errors += 8;
  });
  EXPECT_NEAR(bad_store.health, 0.2, 0.01);
  const NodeStatus bad_origin = steady_status({}, [](Reading& reading) {
    ++reading.traffic.origin_requests;
    ++reading.traffic.origin_failures;
  });
  EXPECT_GE(bad_origin.health, min_health);
  EXPECT_LT(bad_origin.health, 0.51);
}

TEST(Standing, OnlyEtcdClearsANodeThatHasJustStarted) {
  Standing standing(std::chrono::seconds(5), at_second(1));
  standing.level_with_peers(at_second(2));
  EXPECT_FALSE(standing.trusted(at_second(2)));
  standing.caught_up(at_second(2));
  EXPECT_TRUE(standing.trusted(at_second(2)));
}

TEST(Standing, PauseIsExcusedOnlyByAnAnswerFromAfterIt) {
  Standing standing(std::chrono::seconds(5), at_second(1));
  standing.caught_up(at_second(1));
  EXPECT_FALSE(standing.trusted(at_second(9)));
  standing.tick(at_second(9));
  standing.caught_up(at_second(2));
  EXPECT_FALSE(standing.trusted(at_second(9)));
  standing.level_with_peers(at_second(9));
  EXPECT_TRUE(standing.trusted(at_second(9)));
}

TEST(Records, MemberRoundTripsAndNoFragmentOfOneIsRead) {
  const Member member{.id = NodeId{~std::uint64_t{0}},
                      .name = "ams-1",
                      .url = "http://[::1]:80",
                      .ranges = {AddressRange::parse("10.0.0.0/8").value(),
                                 AddressRange::parse("2001:db8::/32").value()},
                      .captive = true,
                      .preference = -3,
                      .status = {.health = 0.75, .links = {{"a/b", {1.5, 2, 3}}}}};
  const std::string record = to_record(member);
  EXPECT_THAT(record, testing::HasSubstr(R"(["10.0.0.0/8","2001:db8::/32"])"));
  EXPECT_EQ(to_record(read_member(record).value()), record);
  for (std::size_t size = 0; size < record.size(); ++size) {
    EXPECT_FALSE(read_member(record.substr(0, size)));
  }
  EXPECT_FALSE(read_member(to_record(Member{.name = "a\n  server b"})));
}

}  // namespace
}  // namespace allot::edge::fleet

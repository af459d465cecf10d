#include <gmock/gmock.h>

#include "edge/fleet/membership/records.h"
#include "edge/fleet/membership/status_meter.h"
#include "edge/fleet/membership/store_trust.h"

namespace allot::edge::fleet {
namespace {

Instant at_second(int second) { return Instant(std::chrono::seconds(second)); }

/// The status after an hour in which `each_second` adds to the counters.
NodeStatus steady_status(NodeCounters counters,
                         const std::function<void(NodeCounters&)>& each_second) {
  StatusMeter status_meter;
  for (int second = 0; second < 3600; ++second) {
    counters.time = at_second(second);
    each_second(counters);
    status_meter.update(counters);
  }
  return status_meter.update(counters);
}

TEST(StatusMeter, LoadIsTheHigherOfConnectionsAndBandwidth) {
  const NodeCounters limits{
      .store_capacity = 86'400, .max_connections = 100, .max_bandwidth = 1000};
  for (const auto& [connections, load] : {std::pair(10, 0.4), std::pair(70, 0.7)}) {
    const NodeStatus status = steady_status(limits, [open = connections](NodeCounters& counters) {
      counters.traffic.open_connections = open;
      counters.traffic.sent_bytes += 300;
      counters.lent_bytes += 100;
      counters.put_bytes += 2;
    });
    EXPECT_NEAR(status.load, load, 0.01);
    EXPECT_NEAR(status.bandwidth, 400, 1);
    EXPECT_NEAR(status.turnover, 2, 0.01);
    EXPECT_EQ(status.health, 1);
  }
}

TEST(StatusMeter, FailingStoreMakesANodeUnhealthyButAFailingOriginAloneDoesNot) {
  const NodeStatus bad_store = steady_status({}, [](NodeCounters& counters) {
    counters.traffic.requests += 10;
    counters.traffic.store_errors += 8;
  });
  EXPECT_NEAR(bad_store.health, 0.2, 0.01);
  const NodeStatus bad_origin = steady_status({}, [](NodeCounters& counters) {
    ++counters.traffic.origin_requests;
    ++counters.traffic.origin_failures;
  });
  EXPECT_GE(bad_origin.health, min_health);
  EXPECT_LT(bad_origin.health, 0.51);
}

TEST(StoreTrust, OnlyEtcdClearsANodeThatHasJustStarted) {
  StoreTrust trust(std::chrono::seconds(5), at_second(1));
  trust.level_with_peers(at_second(2));
  EXPECT_FALSE(trust.trusted(at_second(2)));
  trust.caught_up(at_second(2));
  EXPECT_TRUE(trust.trusted(at_second(2)));
}

TEST(StoreTrust, PauseIsExcusedOnlyByAnAnswerFromAfterIt) {
  StoreTrust trust(std::chrono::seconds(5), at_second(1));
  trust.caught_up(at_second(1));
  EXPECT_FALSE(trust.trusted(at_second(9)));
  trust.tick(at_second(9));
  trust.caught_up(at_second(2));
  EXPECT_FALSE(trust.trusted(at_second(9)));
  trust.level_with_peers(at_second(9));
  EXPECT_TRUE(trust.trusted(at_second(9)));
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

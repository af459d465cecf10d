#include "edge/control/accounts/deliveries.h"

#include <gmock/gmock.h>

#include <thread>

#include "edge/catalogue/records_fixture.h"

namespace allot::edge {
namespace {

using DeliveryCounts = WithRecords;

TEST(Usages, TheLastDayForgetsHourByHour) {
  constexpr std::int64_t hour = 3600;
  Usage usage;
  usage.add({8, 0, 0, at_second(100 * hour), {}});
  usage.add({3, 0, 0, at_second(110 * hour), {}});
  usage = Usage::decode(usage.encode());
  EXPECT_EQ(usage.last_day(at_second(123 * hour)), 11);
  EXPECT_EQ(usage.last_day(at_second(124 * hour)), 3);
  EXPECT_EQ(usage.last_day(at_second(134 * hour)), 0);
  EXPECT_EQ(usage.last_day(at_second(0)), 11) << "the clock jumped back";
  EXPECT_DOUBLE_EQ(usage.frequency(at_second(134 * hour)),
                   usage.frequency(at_second(110 * hour)) / 2);
}

TEST_F(DeliveryCounts, AreExactAcrossThreadsFlushesAndRestarts) {
  {
    Deliveries deliveries(*records);
    std::vector<std::thread> threads;
    for (int thread = 0; thread < 4; ++thread) {
      threads.emplace_back([&, thread] {
        for (int i = 0; i < 500; ++i) {
          deliveries.count("d", "/a", 10, 99, at_second(i * 4 + thread));
          if (i == 100 * thread) {
            EXPECT_TRUE(deliveries.flush());
          }
        }
      });
    }
    for (std::thread& thread : threads) thread.join();
    ASSERT_TRUE(deliveries.flush());
  }
  reopen();
  Deliveries deliveries(*records);
  EXPECT_EQ(deliveries.totals()->at("d").requests, 2000);
  const Burst total = UsageCursor(*records, "d").get("/a")->total();
  EXPECT_EQ(total.bytes, 20'000);
  EXPECT_EQ(total.size, 99);
}

TEST_F(DeliveryCounts, PastTheLimitsObjectsLoseTheirCountsButTotalsStayWhole) {
  Deliveries deliveries(*records, {.buffer_bytes = 1000, .saved_bytes = 900});
  for (int i = 0; i < 100; ++i) deliveries.count("d", std::to_string(i), 1, 1, at_second(i + 1));
  ASSERT_TRUE(deliveries.flush());
  std::string kept;
  ASSERT_TRUE(deliveries.list("d", {}, [&](std::string_view name, const Usage& /*usage*/) {
    kept += name;
    return true;
  }));
  EXPECT_EQ(kept, "345678");
  EXPECT_EQ(deliveries.totals()->at("d").requests, 100);
}

}  // namespace
}  // namespace allot::edge

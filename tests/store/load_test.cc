#include <atomic>
#include <thread>

#include "store/fixture.h"

namespace allot::test {
namespace {

class ThreadedLoadTest : public StoreTest {};

TEST_F(ThreadedLoadTest, ConcurrentMissesShareOneLoad) {
  constexpr std::uint64_t callers = 8;
  const Directory shared = directory();
  std::atomic<int> loads{0};
  const auto load = [&]() -> Result<std::string> {
    ++loads;
    while (stats_of("a").counters.misses < callers) std::this_thread::yield();
    return std::string("loaded");
  };
  {
    std::vector<std::jthread> threads;
    for (std::uint64_t i = 0; i < callers; ++i) {
      threads.emplace_back(
          [&] { EXPECT_EQ(must(shared.get_or_load("key", load)).bytes(), "loaded"); });
    }
  }
  EXPECT_EQ(loads, 1);
  EXPECT_EQ(value_of(shared, "key"), "loaded");
}

TEST_F(ThreadedLoadTest, APutOrRemoveDuringTheLoadWins) {
  const Directory shared = directory();
  const auto overtaken_by = [&](std::string_view key, auto change) {
    return must(shared.get_or_load(key, [&]() -> Result<std::string> {
      EXPECT_TRUE(change());
      return std::string("stale");
    }));
  };
  EXPECT_EQ(overtaken_by("put", [&] { return shared.put("put", "fresh"); }).bytes(), "stale");
  EXPECT_EQ(overtaken_by("removed", [&] { return shared.remove("removed"); }).bytes(), "stale");
  EXPECT_EQ(value_of(shared, "put"), "fresh");
  EXPECT_EQ(value_of(shared, "removed"), std::nullopt);
}

TEST_F(ThreadedLoadTest, ALoadThatFailsOrThrowsLeavesTheKeyFreeForTheNext) {
  const auto failing = []() -> Result<std::string> { return Error(ErrorCode::io, "origin down"); };
  const auto throwing = []() -> Result<std::string> { throw std::runtime_error("bug"); };
  EXPECT_EQ(directory().get_or_load("key", failing).error().message(), "origin down");
  EXPECT_THROW((void)directory().get_or_load("key", throwing), std::runtime_error);
  EXPECT_EQ(must(directory().get_or_load("key", [] { return std::string("value"); })).bytes(),
            "value");
}

}  // namespace
}  // namespace allot::test

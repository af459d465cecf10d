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

class Gaps : public StoreTest {
 protected:
  struct Fetched {
    int calls = 0;
    std::uint64_t bytes = 0;
  };

  /// Of a range of 8 MiB that has every other 64 KiB.
  Fetched load_half_held(std::chrono::milliseconds per_call, std::chrono::milliseconds per_mib) {
    options_.capacity = 64 * MiB;
    const std::string file = bytes_for(1, 8 * MiB);
    const std::string key = key_for(per_call.count());
    Fetched fetched;
    const auto fetch = [&](Range range) -> Result<std::string> {
      fetched = {fetched.calls + 1, fetched.bytes + range.length};
      now_ += per_call + per_mib * static_cast<int>(range.length / KiB) / 1024;
      return file.substr(range.offset, range.length);
    };
    const Source source{"v1", file.size()};
    for (std::uint64_t at = 0; at < file.size(); at += 128 * KiB)
      EXPECT_TRUE(directory().load_range(key, source, {at, 64 * KiB}, fetch));
    fetched = {};
    EXPECT_TRUE(must(directory().load_range(key, source, {}, fetch)).bytes() == file);
    EXPECT_TRUE(value_of(directory(), key) == file);
    return fetched;
  }
};

TEST_F(Gaps, AreJoinedWhereCallsAreSlowAndBytesAreNot) {
  using namespace std::chrono_literals;
  EXPECT_LE(load_half_held(20ms, 10ms).calls, 3);
  EXPECT_EQ(load_half_held(0ms, 0ms).bytes, 4 * MiB);
  EXPECT_LE(load_half_held(1ms, 1000ms).bytes, 4 * MiB + 512 * KiB);
}

}  // namespace
}  // namespace allot::test

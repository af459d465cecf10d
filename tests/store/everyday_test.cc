// Conditional puts, extend, paged keys, and the figures that a service exports.
#include <gmock/gmock.h>

#include <atomic>
#include <barrier>
#include <set>

#include "store/fixture.h"

namespace allot::test {
namespace {

using ::testing::HasSubstr;
using Everyday = StoreTest;

TEST_F(Everyday, ExtendChangesOnlyTheLifetimeAndRevivesNothing) {
  using std::chrono::seconds;
  for (const std::size_t size : {10, 200'000}) {
    const std::string value = bytes_for(size, size);
    ASSERT_TRUE(directory().put("k", value, {.metadata = "m", .ttl = seconds(10), .pin = true}));
    const ObjectInfo before = must(directory().get("k")).info();
    now_ += seconds(9);
    ASSERT_TRUE(directory().extend("k", seconds(100)));
    now_ += seconds(99);
    ASSERT_TRUE(directory().put("other", "value"));
    reopen();
    const Object after = must(directory().get("k"));
    EXPECT_TRUE(after.bytes() == value && after.metadata() == "m" && after.info().pinned);
    EXPECT_TRUE(after.info().version == before.version && after.info().updated == before.updated);
    now_ += seconds(1);
    EXPECT_EQ(directory().extend("k", seconds(100)).reason(), Declined::not_held);
    EXPECT_EQ(directory().put_if_version("k", before.version, "new").reason(), Declined::conflict);
    EXPECT_TRUE(directory().put_if_absent("k", "new"));
  }
  EXPECT_EQ(directory().extend("k", seconds(-1)).error().code(), ErrorCode::invalid_argument);
}

TEST_F(Everyday, ACursorFindsEachKeyThatStaysOnceThroughRewritesAndRestarts) {
  for (int i = 0; i < 300; ++i)
    ASSERT_TRUE(
        directory().put(key_for(i), std::string(3000, 'x'), {.metadata = "m", .pin = true}));
  std::multiset<std::string> seen;
  KeyPage page;
  int pages = 0;
  do {
    page = must(directory().list_keys(page.next, 20));
    seen.insert(page.keys.begin(), page.keys.end());
    for (int i = pages; i < 300; i += 7)
      ASSERT_TRUE(directory().put(key_for(i), "new", {.pin = true}));
    for (int i = 0; i < 300; ++i) request(directory("b"), pages * 300 + i, 4000);
    if (++pages % 4 == 0) reopen();
  } while (page.next != 0);
  EXPECT_EQ(seen.size(), 300U);
  EXPECT_EQ(std::set(seen.begin(), seen.end()).size(), 300U);
  EXPECT_EQ(directory().list_keys(0, 0).error().code(), ErrorCode::invalid_argument);
  EXPECT_EQ(directory().list_keys(0, 100'001).error().code(), ErrorCode::limit);
  EXPECT_EQ(directory().remove_prefix("").error().code(), ErrorCode::invalid_argument);
}

TEST_F(Everyday, RemovingAPrefixWinsOverALoadThatIsUnderWay) {
  const Directory only = directory();
  ASSERT_TRUE(only.get_or_load("user/1", [&]() -> Result<std::string> {
    EXPECT_EQ(must(only.remove_prefix("user/")), 0U);
    return std::string("stale");
  }));
  EXPECT_EQ(value_of(only, "user/1"), std::nullopt);
}

TEST_F(Everyday, TheCountersOfOneDirectoryAddUpToTheTotals) {
  ASSERT_TRUE(directory("d0").configure({.weight = 2}));
  for (int i = 0; i < 6000; ++i) request(directory("d" + std::to_string(i % 4)), i % 3001, 4000);
  Stats sum;
  for (const DirectoryStats& listed : store().stats().directories) {
    const DirectoryStats alone = must(directory(listed.name).stats());
    EXPECT_TRUE(alone.capacity == listed.capacity && alone.gain == listed.gain);
    sum.capacity += alone.capacity;
    sum.objects += alone.objects;
    sum.counters.misses += alone.counters.misses;
  }
  EXPECT_EQ(store().totals().objects, sum.objects);
  EXPECT_EQ(store().totals().counters.misses, sum.counters.misses);
  EXPECT_NEAR(sum.capacity, 7.5 * MiB, 0.5 * MiB);
}

TEST_F(Everyday, PrometheusTextHasBoundedSeriesAndKeepsNamesAsText) {
  for (int i = 0; i < 500; ++i) ASSERT_TRUE(directory(key_for(i)).put("k", "v"));
  ASSERT_TRUE(directory("a\"b\n\xff\\").put("k", std::string(1000, 'x')));
  const std::string text = must(store().prometheus(3));
  EXPECT_THAT(text, HasSubstr("\nallot_store_puts_total 501\n"));
  EXPECT_THAT(text, HasSubstr(R"(allot_directory_objects{directory="a\"b\\x0a\\xff\\\\"} 1)"));
  const auto series = std::ranges::count(text, '\n') - std::ranges::count(text, '#');
  EXPECT_TRUE(series > 3 * 13 && series < 30 + 3 * 13) << series;
}

class ThreadedEveryday : public StoreTest {
 protected:
  static constexpr int racers = 4;

  ThreadedEveryday() {
    wiring_.background = true;
    for (int i = 0; i < 2500; ++i) request(directory("filler"), i, 4000);
  }

  template <typename Race>
  void race(Race run) {
    std::vector<std::jthread> threads;
    threads.reserve(racers);
    for (int racer = 0; racer < racers; ++racer) threads.emplace_back(run, directory(), racer);
  }
};

TEST_F(ThreadedEveryday, OfPutsIfAbsentThatRaceExactlyOneWinsAndItsValueStays) {
  std::barrier together(racers);
  std::atomic<int> winners{0};
  race([&](const Directory& shared, int racer) {
    for (int round = 0; round < 200; ++round) {
      const std::string value = bytes_for(racer, (round + racer) % 3 == 0 ? 70'000 : 100);
      together.arrive_and_wait();
      const PutResult put = shared.put_if_absent("lock", value, {.pin = true});
      EXPECT_TRUE(put || put.reason() == Declined::conflict);
      winners += put ? 1 : 0;
      together.arrive_and_wait();
      EXPECT_EQ(winners, round + 1);
      EXPECT_TRUE(!put || (value_of(shared, "lock") == value && must(shared.remove("lock"))));
    }
  });
}

TEST_F(ThreadedEveryday, ACounterThatIsRaisedByVersionLosesNoStep) {
  ASSERT_TRUE(directory().put("count", "0", {.pin = true}));
  race([&](const Directory& shared, int racer) {
    for (int steps = 0; steps < 300;) {
      const Object seen = must(shared.get("count"));
      const std::string next = std::to_string(std::stoi(std::string(seen.bytes())) + 1) +
                               std::string(steps % 5 == racer ? 40'000 : 0, ' ');
      steps += shared.put_if_version("count", seen.info().version, next, {.pin = true}) ? 1 : 0;
      EXPECT_TRUE(shared.extend("count", std::chrono::hours(1)));
    }
  });
  EXPECT_EQ(std::stoi(value_of(directory(), "count").value_or("")), 300 * racers);
}

TEST_F(Everyday, APrefixThatIsRemovedWhileTheClockIsAheadStaysRemoved) {
  for (const std::size_t size : {10, 5000, 100'000})
    ASSERT_TRUE(
        directory().put(key_for(size), bytes_for(1, size), {.ttl = std::chrono::seconds(60)}));
  now_ += std::chrono::seconds(90);
  EXPECT_EQ(must(directory().remove_prefix("key-")), 0U);
  now_ -= std::chrono::seconds(90);
  EXPECT_THAT(must(directory().list_keys()).keys, ::testing::IsEmpty());
}

TEST_F(Everyday, EachWriteReturnsTheVersionByWhichItsValueCanBeRemoved) {
  for (const std::size_t size : {10, 200'000}) {
    const std::string value = bytes_for(size, size);
    const std::uint64_t first = directory().put("k", value).version();
    EXPECT_EQ(directory().extend("k", std::chrono::seconds(5)).version(), first);
    Writer writer = must(directory().write("k"));
    EXPECT_EQ(writer.append(value).version(), 0U);
    const std::uint64_t second = writer.commit().version();
    EXPECT_EQ(directory().put_if_version("k", first, value).version(), 0U);
    const std::uint64_t third = directory().put_if_version("k", second, value).version();
    EXPECT_EQ(must(directory().get("k")).info().version, third);
    EXPECT_FALSE(must(directory().remove_if_version("k", second)));
    EXPECT_TRUE(must(directory().remove_if_version("k", third)));
    EXPECT_FALSE(must(directory().remove_if_version("k", third)));
    EXPECT_TRUE(directory().get("k").missed());
  }
}

TEST_F(ThreadedEveryday, WhatThePolicyDeclinesIsAdmittedWhenAskedAndEvictedLater) {
  options_.policies = {"size-frequency"};
  reopen();
  auto crowd = [&, next = std::uint64_t{0}](int objects) mutable {
    for (int i = 0; i < objects; ++i) request(directory(), next++, 1000, {.prior_requests = 20});
  };
  crowd(10'000);
  for (const std::size_t size : {15'000, 300'000}) {
    const std::string value = bytes_for(size, size);
    ASSERT_EQ(directory().put("plain", value).reason(), Declined::by_policy);
    ASSERT_TRUE(directory().put("forced", value, {.always_admit = true}));
    Writer writer = must(directory().write("streamed", {}, {.always_admit = true}));
    ASSERT_TRUE(writer.append(value) && writer.commit());
    ASSERT_TRUE(must(directory().declare("filled", size, {.always_admit = true})).fill(0, value));
    const PutResult absent = directory().put_if_absent("lock", value);
    ASSERT_TRUE(directory().put_if_version("lock", absent.version(), value));
    crowd(500);
    for (const char* key : {"forced", "streamed", "filled", "lock"}) {
      const Lookup<Reader> reader = directory().peek(key);
      EXPECT_TRUE(reader && reader->held_from(0) == size) << key << " of " << size;
    }
    ASSERT_TRUE(directory().remove("lock"));
  }
  for (int i = 20'000; i < 21'000; ++i) request(directory(), i, 30'000, {.always_admit = true});
  EXPECT_TRUE(directory().get("forced").missed());
}

}  // namespace
}  // namespace allot::test

#include <gmock/gmock.h>

#include <atomic>
#include <map>

#include "store/fixture.h"

namespace allot::test {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;

class DirectoryTest : public StoreTest {
 protected:
  /// Puts three times the capacity of other objects.
  void flood(const Directory& target, std::uint64_t first_key = 1'000'000) {
    for (std::uint64_t i = 0; i < 3 * options_.capacity / 8000; ++i)
      request(target, first_key + i, 8000);
  }
  static std::vector<std::string> keys_of(const Directory& listed) {
    std::vector<std::string> keys;
    EXPECT_TRUE(listed.list([&](const ListedObject& object) {
      keys.emplace_back(object.key);
      return true;
    }));
    std::sort(keys.begin(), keys.end());
    return keys;
  }
};

TEST_F(DirectoryTest, AGetReturnsTheLatestPutOfThatKeyInThatDirectory) {
  ASSERT_TRUE(directory("a").put("key", "old"));
  const std::uint64_t old_version = must(directory("a").get("key")).info().version;
  ASSERT_TRUE(directory("a").put("key", "new", {.metadata = "about"}));
  ASSERT_TRUE(directory("b").put("key", ""));

  const Object object = must(directory("a").get("key"));
  EXPECT_EQ(object.bytes(), "new");
  EXPECT_EQ(object.metadata(), "about");
  EXPECT_EQ(object.info().updated, now_);
  EXPECT_NE(object.info().version, old_version);
  EXPECT_EQ(value_of(directory("b"), "key"), "");
  EXPECT_EQ(value_of(directory("c"), "key"), std::nullopt);
}

TEST_F(DirectoryTest, ARangeIsCutOffAtTheEndOfTheObject) {
  for (const std::size_t size : {100, 100'000}) {
    const std::string value = bytes_for(1, size);
    ASSERT_TRUE(directory().put("key", value));
    EXPECT_EQ(value_of(directory(), "key", {10, size - 20}), value.substr(10, size - 20));
    EXPECT_EQ(value_of(directory(), "key", {.offset = size - 1}), value.substr(size - 1));
    EXPECT_EQ(value_of(directory(), "key", {size + 5, 10}), "");
  }
}

TEST_F(DirectoryTest, TheLargestKeyAndMetadataFitEvenTheSmallestExtents) {
  const std::string key(limits::max_key_size, 'k');
  const std::string metadata(limits::max_metadata_size, 'm');
  const std::string value = bytes_for(1, store().part_size());
  ASSERT_TRUE(directory().put(key, value, {.metadata = metadata, .ttl = std::chrono::hours(1)}));
  reopen();
  EXPECT_EQ(value_of(directory(), key), value);
  EXPECT_EQ(must(directory().get(key)).metadata(), metadata);
}

TEST_F(DirectoryTest, BadArgumentsAreNamedAndChangeNothing) {
  ASSERT_TRUE(directory().put("key", "value"));
  const std::string too_long(limits::max_metadata_size + 1, 'x');
  EXPECT_EQ(directory().put("", "x").error().code(), ErrorCode::invalid_argument);
  EXPECT_THAT(directory().put(too_long, "x").error().message(), HasSubstr("limit of 8 KiB"));
  EXPECT_EQ(directory().put("key", "x", {.metadata = too_long}).error().code(), ErrorCode::limit);
  EXPECT_TRUE(directory().put("key", "x", {.ttl = std::chrono::seconds(-1)}).failed());
  EXPECT_TRUE(directory().put("key", "x", {.fetch_cost = std::nan("")}).failed());
  EXPECT_EQ(directory().write("key", limits::max_object_size + 1).error().code(), ErrorCode::limit);
  EXPECT_EQ(store().directory(std::string(256, 'd')).error().code(), ErrorCode::limit);
  EXPECT_FALSE(store().directory(""));
  EXPECT_EQ(value_of(directory(), "key"), "value");
  EXPECT_THAT(store().directory_names(), ElementsAre("a"));
}

TEST_F(DirectoryTest, AnObjectLargerThanTheStoreIsDeclinedAndEvictsNothingElse) {
  ASSERT_TRUE(directory().put("other", "value"));
  ASSERT_TRUE(directory().put("key", "old"));
  EXPECT_EQ(directory().put("key", std::string(9 * MiB, 'x')).reason(), Declined::too_large);
  EXPECT_THAT(keys_of(directory()), ElementsAre("other"));
}

TEST_F(DirectoryTest, AnObjectIsAMissFromItsExpiryOnPinnedOrNot) {
  ASSERT_TRUE(directory().put("small", "value", {.ttl = std::chrono::seconds(10), .pin = true}));
  ASSERT_TRUE(directory().put("large", bytes_for(1, 50'000), {.ttl = std::chrono::seconds(10)}));
  now_ += std::chrono::milliseconds(9999);
  reopen();
  EXPECT_THAT(keys_of(directory()), ElementsAre("large", "small"));
  now_ += std::chrono::milliseconds(1);
  EXPECT_TRUE(directory().get("small").missed());
  EXPECT_TRUE(directory().open("large").missed());
  EXPECT_TRUE(keys_of(directory()).empty());
  EXPECT_FALSE(must(directory().remove("small")));
}

TEST_F(DirectoryTest, ExpiredAndPurgedSpaceIsReusedBeforeAnythingIsEvicted) {
  for (int i = 0; i < 100; ++i)
    ASSERT_TRUE(directory("lasting").put(key_for(i), bytes_for(i, 8000)));
  for (int round = 0; round < 6; ++round) {
    const PutOptions fleeting{.ttl = std::chrono::minutes(round % 2 == 0 ? 1 : 1000)};
    for (int i = 0; i < 100; ++i)
      ASSERT_TRUE(directory().put(key_for(round * 100 + i),
                                  bytes_for(i, i % 2 == 0 ? 8000 : 80'000), fleeting));
    now_ += std::chrono::minutes(2);
    if (round % 2 != 0) {
      ASSERT_TRUE(directory().purge());
    }
  }
  EXPECT_EQ(keys_of(directory("lasting")).size(), 100U);
  EXPECT_EQ(store().stats().counters.evictions, 0U);
}

TEST_F(DirectoryTest, PinsOutlastAnyTrafficAndAreRefusedBeyondThreeQuarters) {
  int pinned = 0;
  PutResult result;
  while ((result = directory().put(key_for(pinned), bytes_for(pinned, 40'000), {.pin = true})))
    ++pinned;
  EXPECT_EQ(result.reason(), Declined::no_room);
  EXPECT_NEAR(static_cast<double>(store().stats().pinned_bytes), 6.0 * MiB, 100'000);
  EXPECT_TRUE(directory().put(key_for(0), bytes_for(0, 40'000), {.pin = true}))
      << "it replaces itself";

  flood(directory());
  flood(directory("b"));
  EXPECT_TRUE(directory("b").put("after", "value"));
  reopen();
  for (int i = 0; i < pinned; ++i)
    ASSERT_EQ(value_of(directory(), key_for(i)), bytes_for(i, 40'000));
}

TEST_F(DirectoryTest, ExpiredPinsMakeWayForNewOnes) {
  for (int round = 0; round < 3; ++round) {
    ASSERT_TRUE(directory().put(key_for(round), bytes_for(round, 4 * MiB),
                                {.ttl = std::chrono::seconds(1), .pin = true}));
    now_ += std::chrono::seconds(2);
  }
}

TEST_F(DirectoryTest, ExpiredPinsMakeWayUnderAMaximumOfAnySize) {
  for (const std::uint64_t maximum : {40 * KiB, 2 * MiB}) {
    for (const std::size_t size : {maximum / 200, maximum / 10}) {
      const Directory limited = directory(key_for(maximum + size));
      ASSERT_TRUE(limited.configure({.max_capacity = maximum}));
      const std::string value = bytes_for(1, size);
      int pins = 0;
      // Few expire, so that no extent is mostly expired.
      while (limited.put(key_for(pins), value,
                         {.ttl = std::chrono::hours(pins % 10 < 2 ? 1 : 1000), .pin = true}))
        ++pins;
      if (size == maximum / 10) reopen();
      now_ += std::chrono::hours(2);
      const Directory later = directory(key_for(maximum + size));
      EXPECT_TRUE(later.put("new", std::string_view(value).substr(size / 2))) << maximum << size;
    }
  }
}

TEST_F(DirectoryTest, ExpiredPinsStopCountingWithoutAnyCall) {
  std::atomic<bool> later{false};
  options_.clock = [&] { return now_ + std::chrono::hours(later ? 2 : 0); };
  options_.flush_interval = std::chrono::milliseconds(10);
  wiring_.background = true;
  flood(directory("b"));
  ASSERT_TRUE(
      directory().put("key", bytes_for(1, MiB), {.ttl = std::chrono::hours(1), .pin = true}));
  later = true;
  EXPECT_TRUE(eventually([&] { return store().stats().pinned_bytes == 0; }));
  store_.reset();
}

TEST_F(DirectoryTest, EvictSparesAPinAndRemoveDoesNot) {
  ASSERT_TRUE(directory().put("pinned", "value", {.pin = true}));
  ASSERT_TRUE(directory().put("plain", "value"));
  EXPECT_FALSE(must(directory().evict("pinned")));
  EXPECT_TRUE(must(directory().evict("plain")));
  EXPECT_THAT(keys_of(directory()), ElementsAre("pinned"));
  EXPECT_TRUE(must(directory().remove("pinned")));
  EXPECT_FALSE(must(directory().remove("pinned")));
  EXPECT_EQ(store().stats().held_bytes, 0U);
}

TEST_F(DirectoryTest, APurgeKeepsTheSettingsAndTheOtherDirectories) {
  ASSERT_TRUE(directory("a").configure({.weight = 2}));
  ASSERT_TRUE(directory("a").put("key", "a", {.pin = true}));
  ASSERT_TRUE(directory("b").put("key", "b"));
  ASSERT_TRUE(directory("a").purge());
  EXPECT_EQ(store().stats().pinned_bytes, 0U);
  reopen();
  EXPECT_EQ(value_of(directory("a"), "key"), std::nullopt);
  EXPECT_EQ(value_of(directory("b"), "key"), "b");
  EXPECT_EQ(directory("a").settings().weight, 2);
}

TEST_F(DirectoryTest, AListingVisitsEachObjectOnceWhileItsVisitorMovesThem) {
  for (int i = 0; i < 200; ++i) ASSERT_TRUE(directory().put(key_for(i), bytes_for(i, 1000)));
  std::map<std::string, int> visits;
  ASSERT_TRUE(directory().list([&](const ListedObject& object) {
    ++visits[std::string(object.key)];
    return static_cast<bool>(directory("b").put("churn", bytes_for(0, 100'000)));
  }));
  EXPECT_EQ(visits.size(), 200U);
  for (const auto& [key, count] : visits) EXPECT_EQ(count, 1) << key;
}

TEST_F(DirectoryTest, AMaximumHoldsThoughTheStoreHasRoom) {
  flood(directory());
  ASSERT_TRUE(directory().configure({.max_capacity = MiB}));
  EXPECT_LE(stats_of("a").held_bytes, MiB);
  flood(directory(), 2'000'000);
  EXPECT_LE(stats_of("a").held_bytes, MiB);
  EXPECT_GT(stats_of("a").held_bytes, MiB * 3 / 4);
  EXPECT_EQ(directory().put("huge", std::string(MiB, 'x')).reason(), Declined::too_large);
}

TEST_F(DirectoryTest, AMaximumTooSmallForExtentsOfItsOwnStillTakesNewObjects) {
  ASSERT_TRUE(directory().configure({.max_capacity = 20 * KiB}));
  for (int i = 0; i < 200; ++i) {
    ASSERT_TRUE(directory().put(key_for(i), bytes_for(i, 1000))) << i;
    ASSERT_LE(stats_of("a").held_bytes, 20 * KiB);
  }
  EXPECT_GT(stats_of("a").objects, 8U);
}

TEST_F(DirectoryTest, AMinimumHoldsThoughNobodyAsksForItsObjects) {
  ASSERT_TRUE(directory("quiet").configure({.min_capacity = 2 * MiB}));
  for (int i = 0; i < 200; ++i) ASSERT_TRUE(directory("quiet").put(key_for(i), bytes_for(i, 8000)));
  for (int i = 0; i < 6000; ++i) request(directory("busy"), i * 7919 % 1500, 8000);
  EXPECT_EQ(stats_of("quiet").objects, 200U);
}

TEST_F(DirectoryTest, BadSettingsAreNamedAndChangeNothing) {
  ASSERT_TRUE(directory("b").configure({.min_capacity = 6 * MiB}));
  EXPECT_THAT(directory().configure({.policy = "lru"}).error().message(),
              HasSubstr("last-request"));
  EXPECT_THAT(directory().configure({.min_capacity = 3 * MiB}).error().message(),
              HasSubstr("does not fit"));
  EXPECT_FALSE(directory().configure({.min_capacity = 2, .max_capacity = 1}));
  EXPECT_FALSE(directory().configure({.weight = -1}));
  EXPECT_FALSE(directory().configure({.head_share = 2}));
  EXPECT_EQ(directory().settings(), DirectorySettings{});
}

TEST_F(DirectoryTest, ThousandsOfSmallDirectoriesShareExtents) {
  for (int i = 0; i < 5000; ++i) ASSERT_TRUE(directory(key_for(i)).put("key", bytes_for(i, 300)));
  reopen();
  for (int i = 0; i < 5000; ++i)
    ASSERT_EQ(value_of(directory(key_for(i)), "key"), bytes_for(i, 300));
  EXPECT_GT(store().stats().free_extents, store().stats().extents / 2);
}

TEST_F(DirectoryTest, AStoreTakesAHundredThousandDirectoriesAndNoMore) {
  options_.capacity = 64 * MiB;
  wiring_.simulate = true;
  for (std::size_t i = 0; i < limits::max_directories; ++i)
    ASSERT_TRUE(store().directory(key_for(i)));
  EXPECT_EQ(store().directory("one more").error().code(), ErrorCode::limit);
  EXPECT_TRUE(store().flush());
}

TEST_F(DirectoryTest, HandlesThatOutliveTheirStoreFailAndObjectsStayValid) {
  const Directory kept = directory();
  ASSERT_TRUE(kept.put("key", bytes_for(1, 50'000)));
  const Object object = must(kept.get("key"));
  const Reader reader = must(kept.open("key"));
  reopen();
  EXPECT_EQ(kept.get("key").error().code(), ErrorCode::closed);
  EXPECT_EQ(kept.put("key", "x").error().code(), ErrorCode::closed);
  EXPECT_EQ(reader.read({}).error().code(), ErrorCode::closed);
  EXPECT_EQ(object.bytes(), bytes_for(1, 50'000));
}

}  // namespace
}  // namespace allot::test

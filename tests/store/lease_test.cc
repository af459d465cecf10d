// What open readers cost the rest of the store.
#include <vector>

#include "store/fixture.h"

namespace allot::test {
namespace {

class LeaseTest : public StoreTest {
 protected:
  /// Turns the store over twice. The compactor must work around what is leased.
  void expect_puts_to_go_on() {
    const std::string value(8000, 'x');
    const std::uint64_t before = store().stats().written_bytes;
    constexpr std::uint64_t count = 2000;
    for (std::uint64_t i = 0; i < count; ++i) {
      const PutResult result = directory().put(key_for(i), value);
      ASSERT_TRUE(result || (result.declined() && result.reason() == Declined::by_policy)) << i;
      ASSERT_LT(store().stats().written_bytes - before, 2 * count * value.size()) << i;
    }
    EXPECT_GT(store().stats().counters.evictions, count / 4);
  }

  void check_reader_across_purge(const DirectorySettings& settings, const PutOptions& options) {
    ASSERT_TRUE(directory().configure(settings));
    const std::string value = bytes_for(1, 3 * MiB);
    ASSERT_TRUE(directory().put("key", value, options));
    ASSERT_TRUE(directory().put("unread", bytes_for(2, MiB)));
    {
      const Reader reader = must(directory().open("key"));
      ASSERT_TRUE(directory().purge());
      EXPECT_NEAR(store().stats().held_bytes, value.size(), 0.02 * value.size());
      EXPECT_EQ(store().stats().pinned_bytes, 0U);
      expect_puts_to_go_on();
      ASSERT_TRUE(directory().purge());
      EXPECT_TRUE(must(reader.read({})).bytes() == value);
    }
    EXPECT_EQ(store().stats().held_bytes, 0U);
  }
};

TEST_F(LeaseTest, PutsGoOnBesideAReaderOfAPurgedObject) { check_reader_across_purge({}, {}); }

TEST_F(LeaseTest, PutsGoOnBesideAReaderOfAPurgedPin) {
  check_reader_across_purge({}, {.pin = true});
}

TEST_F(LeaseTest, PutsGoOnBesideAReaderOfAPurgedObjectUnderAMaximum) {
  check_reader_across_purge({.max_capacity = 6 * MiB}, {});
}

TEST_F(LeaseTest, PutsGoOnBesideManyReadersOfObjectsWithNoPartsYet) {
  const std::string metadata(4000, 'm');
  std::vector<Reader> readers;
  for (int i = 0; i < 750; ++i) {
    readers.push_back(must(directory("b").declare(key_for(i), MiB, {.metadata = metadata})));
  }
  expect_puts_to_go_on();
  EXPECT_EQ(stats_of("b").objects, readers.size());
}

class ThreadedLeaseTest : public StoreTest,
                          public ::testing::WithParamInterface<std::string_view> {};

TEST_P(ThreadedLeaseTest, ReadersPastTheirBoundAreRefusedAndANeighbourKeepsItsMinimum) {
  wiring_.background = true;
  options_.capacity = 16 * MiB;
  const Directory quiet = directory("quiet");
  ASSERT_TRUE(quiet.configure({.min_capacity = 4 * MiB}));
  const std::string film = bytes_for(1, 30 * store().part_size());
  std::vector<Reader> readers;
  int refusals = 0;
  for (int i = 0; i < 60; ++i) {
    const Directory films = directory("films");
    const std::string key = key_for(GetParam() == "new keys" ? i : 0);
    const PutOptions options{.pin = GetParam() == "pins", .always_admit = true};
    const Lookup<Reader> reader = GetParam() == "fills" ? films.declare(key, film.size(), options)
                                  : films.put(key, film, options) ? films.open(key)
                                                                  : Miss{};
    ASSERT_TRUE(!reader.failed() || reader.error().code() == ErrorCode::limit);
    refusals += reader && reader->fill(0, film) ? 0 : 1;
    if (reader) readers.push_back(*reader);
    ASSERT_TRUE(GetParam() != "drops" || films.drop());
  }
  EXPECT_GT(refusals, 30);
  EXPECT_LT(refusals, 50);
  EXPECT_TRUE(must(readers.front().read({})).bytes() == film);

  ASSERT_TRUE(store().flush());
  const std::uint64_t before = store().totals().written_bytes;
  for (int i = 0; i < 60; ++i) ASSERT_TRUE(quiet.put(key_for(i), bytes_for(i, 60'000))) << i;
  for (int i = 0; i < 60; ++i) ASSERT_TRUE(quiet.open(key_for(i))) << i;
  EXPECT_LT(store().totals().written_bytes - before, 16 * MiB)
      << "each Reader's parts move once at most";
  readers.clear();
  ASSERT_TRUE(directory("films").put("again", film, {.always_admit = true}));
  EXPECT_TRUE(directory("films").open("again"));
}

INSTANTIATE_TEST_SUITE_P(Threaded, ThreadedLeaseTest,
                         ::testing::Values("new keys", "old versions", "pins", "drops", "fills"));

TEST_F(LeaseTest, OneDirectorysReadersLeaveRoomForThoseOfAnother) {
  const std::string film = bytes_for(1, 100'000);
  std::vector<Reader> readers;
  for (int i = 0; i < 100; ++i) {
    if (!directory().put("key", film, {.always_admit = true})) break;
    if (const Lookup<Reader> reader = directory().open("key")) readers.push_back(*reader);
  }
  EXPECT_EQ(directory().open("key").error().code(), ErrorCode::limit);
  EXPECT_TRUE(directory().get("key"));
  ASSERT_TRUE(directory("b").put("key", film, {.always_admit = true}));
  EXPECT_TRUE(directory("b").open("key"));
}

class LargeFileLeaseTest : public StoreTest {
 protected:
  /// Each part through a Reader of its own. Returns how many fills were declined.
  int scan(std::uint64_t parts) {
    const std::string part(store().part_size(), 'x');
    must(directory().declare("file", GiB));
    int declined = 0;
    for (std::uint64_t i = 0; i < parts; ++i)
      declined += must(directory().open("file")).fill(i * part.size(), part) ? 0 : 1;
    return declined;
  }
};

TEST_F(LargeFileLeaseTest, AFileAtTheBoundGoesOnTakingPartsAndLeavesAMinimumItsRoom) {
  options_.policies = {"last-update"};
  ASSERT_TRUE(directory("quiet").configure({.min_capacity = 3 * MiB}));
  EXPECT_LT(scan(1500), 150);
  const Reader reader = must(directory().open("file"));
  for (int i = 0; i < 180; ++i)
    ASSERT_TRUE(directory("quiet").put(key_for(i), std::string(16'000, 'q'))) << i;
  EXPECT_EQ(stats_of("quiet").objects, 180U);
}

TEST_F(LargeFileLeaseTest, AReaderOfAFileThatFillsTheStoreHasItWrittenAgainOnceAtMost) {
  options_.policies = {"last-update"};
  EXPECT_EQ(scan(600), 0);
  const Reader reader = must(directory().open("file"));
  const std::uint64_t before = store().totals().written_bytes;
  for (int i = 0; i < 100; ++i)
    ASSERT_FALSE(directory("b").put(key_for(i), std::string(16'000, 'b')).failed());
  EXPECT_LT(store().totals().written_bytes - before, 12 * MiB);
}

}  // namespace
}  // namespace allot::test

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

}  // namespace
}  // namespace allot::test

// What a call costs follows from its own directory, not from the store or its past.
#include <malloc.h>

#include <algorithm>
#include <random>
#include <vector>

#include "store/fixture.h"
#include "store/watched_disk.h"

namespace allot::test {
namespace {

class CostTest : public StoreTest {
 protected:
  CostTest() {
    options_.capacity = 16 * MiB;
    wiring_.device = disk_;
    wiring_.metadata = false;
  }

  std::vector<Directory> tenants(std::size_t count, const DirectorySettings& settings = {}) {
    std::vector<Directory> all;
    while (all.size() < count) {
      all.push_back(directory("tenant-" + std::to_string(all.size())));
      EXPECT_TRUE(all.back().configure(settings));
    }
    return all;
  }

  /// Five objects, in the middle of some 200 extents that 300 other directories share.
  Directory small_directory_in_a_crowd() {
    const std::vector<Directory> crowd = tenants(300);
    Directory small = directory("small");
    for (std::uint64_t i = 0; i < 15'000; ++i) {
      const Directory& into = i / 5 == 1500 ? small : crowd[i % crowd.size()];
      EXPECT_TRUE(into.put(key_for(i), bytes_for(i, 400)));
    }
    EXPECT_TRUE(store().flush());
    return small;
  }

  static std::size_t count_listed(const Directory& listed) {
    std::size_t count = 0;
    EXPECT_TRUE(listed.list([&](const ListedObject&) { return ++count > 0; }));
    return count;
  }

  std::shared_ptr<WatchedDisk> disk_ = std::make_shared<WatchedDisk>();
};

TEST_F(CostTest, ListingOneSmallDirectoryAmongHundredsReadsLittle) {
  const Directory small = small_directory_in_a_crowd();
  const std::uint64_t reads = disk_->reads();
  const std::uint64_t bytes = disk_->read_bytes();
  EXPECT_EQ(count_listed(small), 5U);
  EXPECT_LT(disk_->reads() - reads, 30U);
  EXPECT_LT(disk_->read_bytes() - bytes, 64 * KiB);
}

TEST_F(CostTest, PurgingOneSmallDirectoryAmongHundredsReadsLittle) {
  // A purge may leave work for the time when space runs out, so both runs go on until then.
  const auto reads_until_full = [this](bool purge) {
    store_.reset();
    wiring_.device = disk_ = std::make_shared<WatchedDisk>();
    const Directory small = small_directory_in_a_crowd();
    EXPECT_TRUE(!purge || small.purge());
    const Directory large = directory("large");
    for (std::uint64_t i = 0; store().stats().counters.evictions == 0; ++i)
      request(large, i, 100'000);
    return disk_->reads();
  };
  const std::uint64_t without_purge = reads_until_full(false);
  EXPECT_LT(reads_until_full(true), without_purge + 30);
}

TEST_F(CostTest, ListingReadsNoLargeValues) {
  options_.capacity = 256 * MiB;
  const Directory listed = directory();
  for (std::uint64_t i = 0; i < 200; ++i) {
    const std::size_t size = i % 10 == 0 ? 3 * store().part_size() : store().part_size() - 1000;
    ASSERT_TRUE(listed.put(key_for(i), bytes_for(i, size)));
  }
  ASSERT_TRUE(store().flush());
  const std::uint64_t bytes = disk_->read_bytes();
  EXPECT_EQ(count_listed(listed), 200U);
  EXPECT_LT(disk_->read_bytes() - bytes, stats_of("a").held_bytes / 10);
}

TEST_F(CostTest, SmallMaximumsAreKeptWithoutRewritingTheNeighbours) {
  constexpr std::uint64_t maximum = 24 * KiB;
  constexpr std::uint64_t puts = 15'000;
  constexpr std::size_t size = 700;
  const std::vector<Directory> all = tenants(150, {.max_capacity = maximum});
  std::mt19937_64 random(1);
  for (std::uint64_t i = 0; i < puts; ++i)
    ASSERT_TRUE(all[random() % all.size()].put(key_for(i), bytes_for(i, size))) << i;
  const Stats stats = store().stats();
  for (const DirectoryStats& one : stats.directories) {
    EXPECT_LE(one.held_bytes, maximum) << one.name;
    EXPECT_GT(one.held_bytes, maximum / 2) << one.name;
  }
  EXPECT_LT(stats.written_bytes, 2 * puts * size);
  EXPECT_LT(disk_->reads(), puts / 2);
}

/// Many small puts. They run without sanitizers, whose heaps mallinfo2 does not see.
class WorkloadOfTinyObjects : public StoreTest {
 protected:
  static std::int64_t heap_bytes() {
    const struct mallinfo2 heap = ::mallinfo2();
    return static_cast<std::int64_t>(heap.uordblks + heap.hblkhd);
  }

  /// How far the heap's peak in the second half of the rounds is above that in the first.
  template <typename Round>
  static std::int64_t heap_growth(std::uint64_t rounds, Round round) {
    std::int64_t early = 0;
    std::int64_t late = 0;
    for (std::uint64_t i = 0; i < rounds && !HasFailure(); ++i) {
      round(i);
      std::int64_t& peak = i < rounds / 2 ? early : late;
      if (i % (rounds / 2000) == 0) peak = std::max(peak, heap_bytes());
    }
    return late - early;
  }

  void rewrite_a_third_of_the_store() {
    const Directory counters = directory();
    const std::string value(20, 'x');
    std::uint64_t keys = 0;
    while (keys % 100 != 0 || store().stats().held_bytes < options_.capacity / 3)
      ASSERT_TRUE(counters.put(key_for(keys++), value));
    std::mt19937_64 random(1);
    for (std::uint64_t i = 0; i < 9 * keys; ++i)
      ASSERT_TRUE(counters.put(key_for(random() % keys), value)) << i;
    EXPECT_EQ(store().stats().counters.evictions, 0U);
    EXPECT_EQ(store().stats().objects, keys);
  }
};

TEST_F(WorkloadOfTinyObjects, RewritingThemEvictsNothing) { rewrite_a_third_of_the_store(); }

TEST_F(WorkloadOfTinyObjects, RewritingThemBesideTheStoresThreadsEvictsNothing) {
  wiring_.background = true;
  rewrite_a_third_of_the_store();
}

TEST_F(WorkloadOfTinyObjects, TheyReachTheDefaultBoundOnObjectsBeforeTheStoreIsFull) {
  const std::uint64_t bound = options_.capacity / 96;
  const Directory flags = directory();
  std::uint64_t most = 0;
  for (std::uint64_t i = 0; i < bound * 3 / 2; ++i) {
    ASSERT_TRUE(flags.put(std::to_string(i), "1"));
    if (i % 100 == 0) most = std::max(most, store().stats().objects);
  }
  EXPECT_GT(most, bound * 9 / 10);
  EXPECT_LT(most, bound * 21 / 20);
}

TEST_F(WorkloadOfTinyObjects, TheirDeadRecordsDoNotPileUpInRam) {
  // The store never fills. In the first half, the journal and the buffers reach their bounds.
  options_.capacity = GiB;
  options_.policies = {"last-request"};
  const Directory counters = directory();
  const auto rewrite = [&](std::uint64_t i) { ASSERT_TRUE(counters.put(key_for(i % 300), "1")); };
  EXPECT_LT(heap_growth(7'000'000, rewrite), std::int64_t{2 * MiB});
}

TEST_F(WorkloadOfTinyObjects, RoundsOfPutAndPurgeKeepTheHeapFlat) {
  // The model's examples would take until long after the end to reach their bound.
  options_.policies = {"last-request"};
  const Directory sessions = directory();
  const auto put_and_purge = [&](std::uint64_t i) {
    ASSERT_TRUE(sessions.put(key_for(i), std::string(900, 'x')));
    ASSERT_TRUE(sessions.purge());
  };
  EXPECT_LT(heap_growth(45'000, put_and_purge), std::int64_t{256 * KiB});
}

}  // namespace
}  // namespace allot::test

#include "support/parts.h"

namespace allot::store {
namespace {

class ContentsTest : public ::testing::Test, protected test::ObjectParts {
 protected:
  /// Of two parts, and with the lease that it was begun with.
  Large& put_large(const Locked& locked) ALLOT_REQUIRES(share_lock) {
    Contents contents(objects, locked);
    const std::string bytes(volume.layout.part_size, 'p');
    Large& large = contents.begin_large(volume.sequence.next_version(),
                                        volume.layout.key_hash(locked.directory.id, "large"),
                                        2 * bytes.size(), false, RefKind::lease);
    for (const std::uint64_t part : {0, 1}) {
      const format::Attributes attributes{
          .kind = format::RecordKind::part, .version = large.version, .position = part};
      contents.install_part(large, part, append(locked, {attributes, {}, {}, bytes}), {});
    }
    const format::Attributes head{
        .kind = format::RecordKind::head, .version = large.version, .position = large.size};
    contents.install(large.hash, append(locked, {head, "large"}), false, {}, &large);
    return large;
  }
};

TEST_F(ContentsTest, AReplacedRecordLeavesEveryAccountAndEntersTheJournal) {
  put("a", "key", 1000);
  const log::Location second = put("a", "key", 300, {.pinned = true});
  const std::int64_t bytes = log::footprint(second.size);
  EXPECT_EQ(holdings("a"), (Holdings{.objects = 1, .bytes = bytes, .pinned = bytes}));
  EXPECT_EQ(totals.live_bytes(), bytes);
  EXPECT_EQ(extents[second.extent].live, bytes);
  EXPECT_EQ(volume.journal.removals(), 1);
}

TEST_F(ContentsTest, APurgeEndsOneDirectoryAtOnceAndLeavesItsRecordsToBeSwept) {
  put("a", "key", 1000);
  put("b", "key", 1000);
  {
    const Locked locked(directory("a"));
    ASSERT_TRUE(objects.purge(locked));
  }
  EXPECT_FALSE(locate("a", "key"));
  EXPECT_TRUE(locate("b", "key"));
  EXPECT_EQ(holdings("a"), Holdings{});
  EXPECT_EQ(totals.records(), 2);
  EXPECT_EQ(sweeps.purges.take().size(), 1);
}

TEST_F(ContentsTest, AMinimumProtectsUpToItsSizeAndNoMore) {
  {
    const Locked locked(directory("a"));
    ASSERT_TRUE(directories.configure(locked, {.min_capacity = 1500}, 8 * MiB));
  }
  put("a", "first", 1000);
  EXPECT_EQ(holdings("a").surplus(), 0);
  EXPECT_EQ(holdings("a").sheltered, holdings("a").bytes);
  put("a", "second", 1000);
  EXPECT_EQ(holdings("a").floor, 1500);
  EXPECT_EQ(holdings("a").sheltered, 0);
}

TEST_F(ContentsTest, ARemovedObjectKeepsItsPartsUntilItsLeaseEnds) {
  const Locked locked(directory("a"));
  Large& large = put_large(locked);
  Contents contents(objects, locked);
  ASSERT_TRUE(contents.drop(large.hash));
  const std::int64_t bytes = large.bytes;
  EXPECT_EQ(locked.directory.holdings, (Holdings{.bytes = bytes, .leased = bytes, .stale = bytes}));
  contents.end_ref(large, {RefKind::lease});
  EXPECT_EQ(locked.directory.holdings, Holdings{});
  EXPECT_EQ(totals.records(), 0);
}

TEST_F(ContentsTest, AnEvictedRunIsSeenOnlyByTheLeasesFromBefore) {
  const Locked locked(directory("a"));
  Large& large = put_large(locked);
  Contents contents(objects, locked);
  contents.evict_run(large, large.parts.find(1)->within({1, 2}), Contents::Trace::journal);
  const RefToken later = contents.take_ref(large, RefKind::lease);
  EXPECT_EQ(large.next_missing({0, 2}, {RefKind::lease}), 2);
  EXPECT_EQ(large.next_missing({0, 2}, later), 1);
  contents.end_ref(large, {RefKind::lease});
  EXPECT_FALSE(large.parts.find(1));
}

TEST_F(ContentsTest, ADirectoryTakesItsHoldingsOutOfThePoolAndBringsItsExtentsBack) {
  put("a", "pooled", 1000);
  Share& own = shares.leave_pool(directory("a"));
  const log::ExtentId extent = put("a", "own", 1000).extent;
  EXPECT_EQ(extents[extent].owner, own.number);
  shares.join_pool(directory("a"), 0);
  EXPECT_EQ(extents[extent].owner, Share::pool_number);
  const Locked locked(directory("a"));
  EXPECT_EQ(locked.share.holdings, locked.directory.holdings);
  EXPECT_EQ(locked.share.extents, 2);
}

TEST_F(ContentsTest, ExtentsThatJoinThePoolDoNotOutrankItsOwnByTheirOldLevels) {
  put("b", "pooled", 1000);
  shares.leave_pool(directory("a"));
  usual_level += 6;
  const log::ExtentId extent = put("a", "own", 1000).extent;
  shares.join_pool(directory("a"), 0);
  EXPECT_EQ(log_of(extents[extent]), policy::middle_level);
}

TEST_F(ContentsTest, AShareFillsOnlyAPlainShortfallWithAnythingUnlessItIsOnTrial) {
  Share& own = shares.leave_pool(directory("a"));
  put("a", "own", 1000);
  const Locked locked(directory("a"));
  own.capacity = 1.2 * extents.extent_size();
  EXPECT_LE(own.shortfall(), 0);
  own.is_on_trial = true;
  EXPECT_GT(own.shortfall(), 0);
}

TEST_F(ContentsTest, ADirectorysVersionsRiseAsItLeavesAndJoinsThePool) {
  const auto next_version = [&] {
    const Locked locked(directory("a"));
    return locked.share.versions.next(volume.sequence);
  };
  format::Version last = next_version();
  for (int round = 0; round < 2; ++round) {
    shares.leave_pool(directory("a"));
    const format::Version own = next_version();
    EXPECT_GT(own, last);
    shares.join_pool(directory("a"), 0);
    EXPECT_GT(last = next_version(), own);
  }
}

TEST_F(ContentsTest, AnInventoryListsDeadRecordsToo) {
  const log::Location first = put("a", "key", 100);
  put("a", "key", 100);
  const std::vector<format::SummaryEntry> records = inventory.of(first.extent);
  ASSERT_EQ(records.size(), 2);
  EXPECT_FALSE(index.find(first.extent, records[0]));
  EXPECT_TRUE(index.find(first.extent, records[1]));
}

}  // namespace
}  // namespace allot::store

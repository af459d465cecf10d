#include "reclaim/compactor.h"
#include "support/parts.h"

namespace allot::store {
namespace {

class CompactorTest : public ::testing::Test, protected test::ObjectParts {
 protected:
  /// Returns the extent of the first.
  log::ExtentId fill(std::string_view name, int count, const format::Attributes& attributes = {}) {
    for (int i = 0; i < count; ++i) put(name, std::to_string(i), 4000, attributes);
    return locate(name, "0")->extent;
  }
  void sweep() {
    while (sweeper_.sweep_one(clock.milliseconds())) continue;
  }

  Learner learner_{1};
  RamBudget ram_{{volume, index, totals, shares, directories, learner_}};
  Space space_{extents, volume.journal, totals, clock, learner_.hazards(), ram_, {}, 8 * MiB};
  log::Checkpointer checkpointer_{volume, superblock, space_.budget(),
                                  [this] { return directories.entries(); }};
  LiveRecords records_{{objects, index, extents, volume.sequence, clock}};
  Sweeper sweeper_{
      {objects, sweeps, records_, inventory, directories, extents, volume.journal, clock}};
  Victims victims_{{shares, extents, space_, inventory, totals, volume.sequence, clock}};
  Compactor compactor_{
      {volume, objects, index, records_, inventory, shares, directories, space_, sweeper_, clock},
      victims_,
      checkpointer_};
};

TEST_F(CompactorTest, DeadSpaceIsTheVictimBeforeTheOldestExtent) {
  const log::ExtentId oldest = fill("old", 16);
  const log::ExtentId replaced = fill("new", 24);
  EXPECT_EQ(victims_.next_to_evict(0)->extent, oldest);
  fill("new", 24);
  const Victim victim = *victims_.next(0);
  EXPECT_EQ(victim.mode, Mode::clean);
  EXPECT_GE(victim.extent, replaced);
}

TEST_F(CompactorTest, CleaningMovesEveryLiveRecordAndReleasesTheExtent) {
  const log::ExtentId extent = fill("a", 20);
  const Holdings before = holdings("a");
  ASSERT_TRUE(*compactor_.vacate({extent, Mode::clean}));
  EXPECT_EQ(extents[extent].state, log::ExtentState::released);
  EXPECT_EQ(holdings("a"), before);
  EXPECT_TRUE(volume.reader.load(*locate("a", "0"), log::Keep::nothing));
}

TEST_F(CompactorTest, EvenByForceItEvictsNeitherPinsNorWhatAMinimumKeeps) {
  {
    const Locked locked(directory("kept"));
    ASSERT_TRUE(directories.configure(locked, {.min_capacity = MiB}, 8 * MiB));
  }
  const log::ExtentId pins = fill("pinned", 2, {.pinned = true});
  const log::ExtentId shared = fill("kept", 2);
  ASSERT_EQ(fill("plain", 2), shared);
  ASSERT_TRUE(*compactor_.vacate({pins, Mode::force}) && *compactor_.vacate({shared, Mode::force}));
  EXPECT_EQ(holdings("pinned").objects, 2);
  EXPECT_EQ(holdings("kept").objects, 2);
  EXPECT_EQ(holdings("plain").objects, 0);
}

TEST_F(CompactorTest, TheSweeperDropsWhatHasExpiredAndNothingSooner) {
  fill("brief", 20, {.expires = 2000});
  fill("lasting", 20);
  sweep();
  EXPECT_EQ(totals.records(), 40);
  now += std::chrono::seconds(1);
  ASSERT_TRUE(sweeper_.is_due());
  sweep();
  EXPECT_EQ(holdings("brief").objects, 0);
  EXPECT_EQ(totals.records(), 20);
}

TEST_F(CompactorTest, TheSweeperEmptiesWhatAPurgeLeftAndForgetsItsId) {
  const log::ExtentId extent = fill("a", 20);
  const format::DirectoryId former = directory("a").id;
  {
    const Locked locked(directory("a"));
    ASSERT_TRUE(objects.purge(locked));
  }
  sweep();
  EXPECT_EQ(extents[extent].live, 0);
  EXPECT_EQ(totals.records(), 0);
  EXPECT_EQ(directories.find(former), nullptr);
}

}  // namespace
}  // namespace allot::store

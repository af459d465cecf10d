#include "recovery/index_builder.h"
#include "recovery/extent_recovery.h"
#include "support/parts.h"

namespace allot::store {
namespace {

/// Records of one open extent, recovered by a scan.
class IndexBuilderTest : public ::testing::Test {
 protected:
  void recover(const std::vector<std::uint32_t>& removed = {},
               const std::set<format::DirectoryId>& ended = {}) {
    ASSERT_EQ(before_.volume.buffers.write_all(), 0);
    after_.emplace(before_.disk);
    for (const format::DirectoryEntry& entry : before_.directories.entries())
      after_->directories.restore(entry);
    const Recovered store{after_->volume, after_->objects, after_->index, after_->directories,
                          after_->clock};
    IndexBuilder builder(store, ended, nullptr);
    for (const log::SurveyedExtent& found :
         after_->volume.disk.survey(after_->extents.count()).in_use) {
      after_->extents.restore(found.id, found.header);
      builder.add(found.id, recover_extent(after_->volume, after_->directories,
                                           {found.id, std::nullopt, removed}, std::nullopt));
    }
    builder.finish();
  }

  test::ObjectParts before_;
  std::optional<test::ObjectParts> after_;
};

TEST_F(IndexBuilderTest, TheHigherVersionWinsWhereverItLies) {
  const log::Location newer = before_.put("a", "key", 100, {.version = format::Version{9}});
  before_.put("a", "key", 500, {.version = format::Version{8}});
  before_.put("a", "other", 100);
  const log::Location later = before_.put("a", "other", 200);
  recover();
  EXPECT_EQ(after_->locate("a", "key")->place, newer.place);
  EXPECT_EQ(after_->locate("a", "other")->place, later.place);
  EXPECT_EQ(after_->holdings("a").bytes, log::footprint(newer.size) + log::footprint(later.size));
  EXPECT_EQ(after_->volume.journal.removals(), 2);
}

TEST_F(IndexBuilderTest, WhatTheJournalNamesOrAPurgeEndedStaysOut) {
  const log::Location removed = before_.put("a", "removed", 100);
  before_.put("a", "kept", 100);
  before_.put("purged", "key", 100);
  recover({removed.place.offset}, {before_.directory("purged").id});
  EXPECT_TRUE(after_->locate("a", "kept"));
  EXPECT_EQ(after_->totals.records(), 1);
}

TEST_F(IndexBuilderTest, AScanGoesOnAfterADamagedRecordAndNamesItDead) {
  const log::Location damaged = before_.put("a", "damaged", 1000);
  before_.put("a", "sound", 1000);
  ASSERT_EQ(before_.volume.buffers.write_all(), 0);
  before_.disk->flip_bit(damaged.address + 500, 0);
  recover();
  EXPECT_FALSE(after_->locate("a", "damaged"));
  EXPECT_TRUE(after_->locate("a", "sound"));
  EXPECT_EQ(after_->volume.journal.removals(), 1);
}

TEST_F(IndexBuilderTest, PartsWithoutAHeadAreDropped) {
  {
    const Locked locked(before_.directory("a"));
    before_.append(locked, {{.kind = format::RecordKind::part}, {}, {}, "bytes"});
  }
  recover();
  EXPECT_EQ(after_->totals.records(), 0);
  EXPECT_EQ(after_->holdings("a"), Holdings{});
}

TEST(ExtentRecovery, ARecordWhoseEndIsLostIsNamedAsRemoved) {
  test::ObjectParts parts(std::make_shared<test::SimulatedDisk>());
  const log::ExtentId id{5};
  parts.extents.restore(id, {.generation = format::Generation{7}});
  format::Summary summary;
  summary.data_end = 1000;
  summary.entries.push_back({.attributes = {}, .offset = 800, .size = 400});
  EXPECT_TRUE(
      recover_extent(parts.volume, parts.directories, {id, std::nullopt, {}, false}, summary)
          .empty());
  EXPECT_EQ(parts.volume.journal.removals(), 1);
}

}  // namespace
}  // namespace allot::store

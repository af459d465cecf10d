#include "log/journal_reader.h"
#include "support/parts.h"

namespace allot::log {
namespace {

class JournalTest : public ::testing::Test, protected test::LogParts {
 protected:
  void write() {
    ASSERT_TRUE(journal_.write([] { return std::vector<format::DirectoryEntry>(); }));
    ASSERT_EQ(volume.buffers.write_all(), 0);
    for (const ExtentId id : journal_.commit().to_vector(extents)) replaced_.insert(id);
  }
  JournalContents read(std::size_t first_mirror = 0) {
    std::vector<HeadedExtent> found;
    for (const SurveyedExtent& extent : volume.disk.survey(extents.count()).in_use) {
      if (extent.header.log >= first_mirror && !replaced_.contains(extent.id))
        found.emplace_back(extent.id, extent.header);
    }
    return read_journal(volume.disk, found, 0);
  }

  static constexpr format::Generation generation{99};
  Journal& journal_ = volume.journal;
  std::set<ExtentId> replaced_;
};

TEST_F(JournalTest, ARemovalAfterTheCutWaitsForTheNextWrite) {
  journal_.name_removal({generation, 64});
  journal_.cut();
  journal_.name_removal({generation, 128});
  write();
  EXPECT_EQ(read().removed[generation], std::vector<std::uint32_t>{64});
  journal_.cut();
  write();
  EXPECT_EQ(read().removed[generation], (std::vector<std::uint32_t>{64, 128}));
}

TEST_F(JournalTest, OneMirrorHasItAll) {
  journal_.name_removal({generation, 64});
  journal_.cut();
  write();
  EXPECT_TRUE(read().mirrored);
  JournalContents half = read(1);
  EXPECT_TRUE(half.whole && !half.mirrored);
  EXPECT_EQ(half.removed[generation].size(), 1);
}

TEST_F(JournalTest, ASnapshotLeavesOutTheRemovalsOfAFreedExtent) {
  journal_.name_removal({generation, 64});
  journal_.cut();
  write();
  journal_.forget(generation);
  journal_.move();
  journal_.cut();
  write();
  EXPECT_EQ(journal_.removals(), 0);
  EXPECT_TRUE(read().removed.empty());
}

TEST_F(JournalTest, AFreeIsRepeatedUntilALaterHeaderIsDurable) {
  const ExtentId extent{9};
  const auto is_free_after_a_snapshot = [&] {
    journal_.move();
    write();
    return read().has_freed(extent, {.generation = generation});
  };
  journal_.free(extent, generation);
  EXPECT_TRUE(is_free_after_a_snapshot());
  EXPECT_FALSE(read().has_freed(extent, {.generation = format::Generation{100}}));
  journal_.forget_frees(extent, generation);
  EXPECT_TRUE(is_free_after_a_snapshot());
  journal_.forget_frees(extent, format::Generation{100});
  EXPECT_FALSE(is_free_after_a_snapshot());
}

}  // namespace
}  // namespace allot::log

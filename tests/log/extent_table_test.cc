#include "support/parts.h"

namespace allot::log {
namespace {

class ExtentTableTest : public ::testing::Test {
 protected:
  ExtentTableTest() { table_.free_the_unused(); }

  std::optional<ExtentId> take(std::uint32_t keep = 0) {
    ExtentView use{.header = {format::ExtentKind::objects},
                   .owner = Owner{1},
                   .summary = std::make_shared<format::SummaryEntries>(0)};
    return table_.take(keep, 1, false, use) ? std::optional(use.id) : std::nullopt;
  }
  ExtentId sealed(double live_share) {
    const ExtentId id = *take();
    table_.change_live(id, static_cast<std::int64_t>(live_share * table_.extent_size()));
    table_.mark_sealed(id);
    return id;
  }

  ExtentTable table_{format::Geometry::for_capacity(8 * MiB)};
};

TEST_F(ExtentTableTest, ItHandsOutEachExtentOnceAndKeepsWhatItIsToldTo) {
  std::set<ExtentId> taken;
  while (const auto id = take(5)) ASSERT_TRUE(taken.insert(*id).second);
  EXPECT_EQ(taken.size(), table_.count() - 5);
  EXPECT_EQ(table_.free_count(), 5);
}

TEST_F(ExtentTableTest, AReleasedExtentIsFreeOnlyOnceItIsAdded) {
  const ExtentId id = sealed(0);
  table_.release(id);
  EXPECT_EQ(table_.releasing(), 1);
  EXPECT_EQ(table_.free_count(), table_.count() - 1);
  ExtentList released;
  table_.take_released(released);
  table_.add_free(released.pop_front(table_));
  EXPECT_EQ(table_.releasing(), 0);
  EXPECT_EQ(table_.free_count(), table_.count());
}

TEST_F(ExtentTableTest, TheEmptiestFollowsLiveBytesAndPassesOverWhatLingers) {
  const ExtentId fuller = sealed(0.7);
  const ExtentId emptier = sealed(0.4);
  EXPECT_EQ(table_.emptiest(0.3), std::nullopt);
  EXPECT_EQ(table_.emptiest(0.9), emptier);
  table_.change_live(fuller, -std::int64_t{table_.extent_size() / 2});
  EXPECT_EQ(table_.emptiest(0.9), fuller);
  table_.linger(fuller);
  EXPECT_EQ(table_.emptiest(0.9), emptier);
}

TEST_F(ExtentTableTest, NothingBeyondAFenceIsHandedOutUntilItIsLifted) {
  table_.fence(20);
  while (const auto id = take()) ASSERT_LT(raw(*id), 20);
  table_.fence(table_.count());
  EXPECT_EQ(table_.free_count(), table_.count() - 20);
}

TEST_F(ExtentTableTest, ASweepIsDueOnceFromTheFirstExpiry) {
  const ExtentId id = sealed(0.5);
  table_.note_expiry(id, 900);
  table_.note_expiry(id, 500);
  EXPECT_EQ(table_.take_due_sweep(499), std::nullopt);
  EXPECT_EQ(table_.take_due_sweep(500), id);
  EXPECT_EQ(table_.take_due_sweep(1000), std::nullopt);
}

}  // namespace
}  // namespace allot::log

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <thread>

#include "faults/checks.h"
#include "faults/machine.h"
#include "faults/workload.h"
#include "inspect/image.h"
#include "inspect/repair.h"
#include "io/file_device.h"
#include "support/files.h"

namespace allot::test {
namespace {

class Inspect : public ::testing::Test {
 protected:
  Inspect() {
    const Store store = must(Store::open(path, {.capacity = 8 * MiB}));
    const Directory directory = must(store.directory("d"));
    must(directory.put("large", numbered_value(1000, 100 * KiB)));
    put_numbered(directory, 101, 1000);
    must(directory.remove("100"));
  }

  std::vector<inspect::Damage> damage() {
    return must(inspect::verify(must(inspect::open_to_read(path)), path)).damage;
  }

  std::vector<std::string_view> damaged_structures() {
    std::vector<std::string_view> names;
    for (const inspect::Damage& found : damage()) names.push_back(name_of(found.structure));
    return names;
  }

  /// How many of the 100 small objects are held afterwards.
  std::size_t repair() {
    const auto repaired = must(inspect::repair(must(io::open_file_device(data, {})), path));
    EXPECT_FALSE(repaired.before.damage.empty());
    EXPECT_THAT(damaged_structures(), ::testing::IsEmpty());
    const Store store = must(Store::open(path));
    EXPECT_EQ(value_of(must(store.directory("d")), "100"), "miss");
    return count_numbered(must(store.directory("d")), 100, 1000);
  }

  std::uint64_t offset_of_value(std::size_t number) {
    return read_file(data).find(numbered_value(number, 20));
  }
  std::uint64_t extent_of_value(std::size_t number) {
    return offset_of_value(number) / extent_size * extent_size;
  }

  std::vector<std::uint64_t> journal_extents() {
    const auto image = must(inspect::Image::read(must(inspect::open_to_read(path)), path));
    std::vector<std::uint64_t> offsets;
    for (const inspect::ExtentView& extent : image.extents()) {
      if (extent.header && extent.header->kind == format::ExtentKind::journal) {
        offsets.push_back(image.offset_of(extent.id));
      }
    }
    return offsets;
  }

  static constexpr std::uint64_t extent_size = 32 * KiB;
  TempFolder folder{scratch_folder()};
  std::filesystem::path path = folder / "store";
  std::filesystem::path data = path / "data";
};

TEST_F(Inspect, NamesEachDamagedObjectAndChangesNothing) {
  for (const std::size_t number : {1000, 30, 99, 100}) flip_bit(data, offset_of_value(number) + 9);
  const std::string before = read_file(data);
  std::vector<std::string> names;
  for (const inspect::Damage& found : damage()) {
    names.push_back(found.directory.value_or("") + "/" + found.key.value_or(""));
  }
  EXPECT_THAT(names, ::testing::UnorderedElementsAre("d/large", "d/30", "d/99"));
  EXPECT_TRUE(read_file(data) == before);
  EXPECT_EQ(repair(), 98);
}

TEST_F(Inspect, WhatHasASecondCopyIsMendedWithoutLoss) {
  const std::vector<std::pair<std::uint64_t, std::string_view>> places = {
      {100, "superblock"},
      {16 * KiB, "superblock"},
      {extent_of_value(30) + 9, "header"},
      {extent_of_value(30) + 80, "header"},
      {extent_of_value(30) + extent_size - 40, "summary"}};
  for (const auto& [offset, structure] : places) {
    flip_bit(data, offset);
    EXPECT_THAT(damaged_structures(), ::testing::ElementsAre(structure)) << offset;
    EXPECT_EQ(repair(), 100);
  }
  flip_bit(data, journal_extents().at(0) + 180);
  EXPECT_THAT(damaged_structures(), ::testing::ElementsAre("journal"));
  EXPECT_EQ(repair(), 100);

  write_file(path / "metadata", "rubbish");
  EXPECT_THAT(damaged_structures(), ::testing::ElementsAre("metadata"));
  EXPECT_EQ(repair(), 100);
}

TEST_F(Inspect, BothSuperblocksAreWorkedOutFromTheMetadata) {
  overwrite(data, 0, std::string(32 * KiB, '\0'));
  EXPECT_THAT(damaged_structures(), ::testing::ElementsAre("superblock", "superblock"));
  EXPECT_EQ(repair(), 100);
}

TEST_F(Inspect, ZerosOverAWholeExtentAreNoticed) {
  overwrite(data, extent_of_value(30), std::string(extent_size, '\0'));
  ASSERT_THAT(damaged_structures(), ::testing::Contains("file"));
  EXPECT_THAT(repair(), ::testing::AllOf(::testing::Ge(66), ::testing::Lt(100)));
}

TEST_F(Inspect, ALongRunOfZerosSparesOneCopyOfTheJournal) {
  const std::vector<std::uint64_t> journal = journal_extents();
  ASSERT_EQ(journal.size(), 2);
  overwrite(data, journal[1] - MiB, std::string(MiB + extent_size, '\0'));
  EXPECT_EQ(repair(), 100);
}

TEST_F(Inspect, WithoutEitherCopyOfTheJournalNothingIsServed) {
  for (const std::uint64_t offset : journal_extents()) flip_bit(data, offset + 180);
  EXPECT_THAT(damaged_structures(), ::testing::Contains("journal"));
  EXPECT_EQ(repair(), 0);
}

TEST_F(Inspect, AFileThatWasCutShortKeepsWhatIsLeft) {
  std::filesystem::resize_file(data, 4 * MiB + 100);
  EXPECT_THAT(damaged_structures(), ::testing::Contains("file"));
  EXPECT_EQ(must(Store::open(path, {.mode = OpenMode::read_only})).stats().objects, 101);
  EXPECT_EQ(repair(), 100);
}

TEST_F(Inspect, ASoundStoreHasNoDamageWhateverItsWriterDoes) {
  Model model;
  Workload workload(model, 1);
  workload.outgrow_the_store();
  {
    const Store store = must(Store::open(path, {.flush_interval = std::chrono::milliseconds(5)}));
    const std::jthread writer([&](const std::stop_token& stop) {
      for (int i = 0; i < 1000 || !stop.stop_requested(); ++i) workload.step(store);
    });
    for (int look = 0; look < 10; ++look) {
      EXPECT_THAT(damaged_structures(), ::testing::IsEmpty());
      EXPECT_TRUE(must(Store::open(path, {.mode = OpenMode::read_only})).find_directory("d"));
    }
  }
  EXPECT_THAT(damaged_structures(), ::testing::IsEmpty());
}

}  // namespace
}  // namespace allot::test

#include <future>

#include "support/parts.h"

namespace allot::log {
namespace {

class LogTest : public ::testing::Test, protected test::LogParts {
 protected:
  std::optional<Location> append(std::string_view value, std::uint32_t keep_free = 0) {
    const format::Record record{{.kind = format::RecordKind::object}, "key", {}, value};
    return volume.writer.append(
        log_,
        {record, format::body_hash(record), 7, {format::ExtentKind::objects}, Owner{1}, keep_free});
  }
  std::string value_at(const Location& location) {
    const std::optional<Loaded> loaded = volume.reader.load(location, Keep::nothing);
    return loaded ? std::string(loaded->record.value) : "unreadable";
  }

  Log log_;
};

TEST_F(LogTest, RecordsReadAlikeFromTheBuffersAndTheDeviceEvenIfCut) {
  std::vector<std::pair<Location, std::string>> records;
  for (char fill = 'a'; fill <= 'z'; ++fill) {
    const std::string value(9000, fill);
    records.emplace_back(*append(value), value);
  }
  EXPECT_TRUE(
      std::ranges::any_of(records, [](const auto& each) { return each.first.carried > 0; }));
  for (const auto& [location, value] : records) EXPECT_TRUE(value_at(location) == value);
  ASSERT_EQ(volume.buffers.write_all(), 0);
  EXPECT_EQ(volume.buffers.backlog(), 0);
  for (const auto& [location, value] : records) EXPECT_TRUE(value_at(location) == value);
}

TEST_F(LogTest, SmallRecordsAndThoseOfAPageTouchNoPageInVainAtLittleCost) {
  for (const std::size_t size : {70, 190, 4096}) {
    const std::string value(size, 'x');
    std::uint64_t bytes = 0;
    const std::uint64_t taken = extents.times_taken();
    while (extents.times_taken() < taken + 50) {
      const Location at = append(value).value();
      const auto pages = [&](std::uint64_t start) {
        return (start % 4096 + at.size + 4095) / 4096;
      };
      // The first of an extent has nothing before it to pad.
      if (at.carried == 0 && at.place.offset != format::extent_header_size) {
        ASSERT_EQ(pages(at.address), pages(0)) << size << " at " << at.place.offset;
      }
      ASSERT_TRUE(value_at(at) == value);
      bytes += footprint(at.size);
    }
    EXPECT_GT(bytes, 0.96 * 49 * extents.extent_size()) << size;
  }
}

TEST_F(LogTest, ReadsAndWritesWaitForALateCopyAndLetItsThreadGoOnAppending) {
  const std::string value(9000, 'v');
  const format::Record record{{.kind = format::RecordKind::object}, "key", {}, value};
  std::optional<LateCopies> late(std::in_place, *volume.medium);
  const Append slow{.record = record,
                    .body_hash = format::body_hash(record),
                    .header = {format::ExtentKind::objects},
                    .owner = Owner{1},
                    .late = &*late};
  const Location first = volume.writer.append(log_, slow).value();
  auto read = std::async(std::launch::async, [&] { return value_at(first); });
  auto written = std::async(std::launch::async, [&] { return volume.buffers.write_all(); });
  EXPECT_EQ(read.wait_for(std::chrono::milliseconds(20)), std::future_status::timeout);
  EXPECT_EQ(written.wait_for(std::chrono::milliseconds(0)), std::future_status::timeout);
  // More than it can put off, and across extents.
  std::vector<Location> later(30);
  for (Location& location : later) location = volume.writer.append(log_, slow).value();
  late.reset();
  EXPECT_TRUE(read.get() == value);
  EXPECT_EQ(written.get(), 0);
  ASSERT_EQ(volume.buffers.write_all(), 0);
  for (const Location& location : later) EXPECT_TRUE(value_at(location) == value);
}

TEST_F(LogTest, OnlyItsLastExtentIsOpen) {
  for (int i = 0; i < 20; ++i) append(std::string(5000, 'x'));
  ASSERT_GT(log_.extents().size(), 2);
  for (const ExtentId id : log_.extents().to_vector(extents))
    EXPECT_EQ(extents[id].state,
              id == log_.extents().back() ? ExtentState::open : ExtentState::sealed);
}

TEST_F(LogTest, WithoutAnExtentToTakeNothingChanges) {
  const std::string value(15'000, 'x');
  ASSERT_TRUE(append(value) && append(value));
  const std::uint32_t used = extents[log_.extents().back()].used;
  EXPECT_FALSE(append(value, extents.count()));
  EXPECT_EQ(log_.extents().size(), 1);
  EXPECT_EQ(extents[log_.extents().back()].used, used);
}

TEST_F(LogTest, ARecordDoesNotVerifyUnderAnotherGeneration) {
  Location location = *append("value");
  EXPECT_EQ(value_at(location), "value");
  location.place.generation = volume.sequence.next_generation();
  EXPECT_EQ(value_at(location), "unreadable");
}

}  // namespace
}  // namespace allot::log

// More than the store was sized for, and users who do the unexpected.
#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <malloc.h>

#include <atomic>
#include <set>
#include <vector>

#include "faults/checks.h"
#include "faults/machine.h"
#include "format/superblock.h"
#include "io/file_device.h"
#include "open/open.h"
#include "support/files.h"

namespace allot::test {
namespace {

class Situation : public ::testing::Test {
 protected:
  TempFolder folder{scratch_folder()};
  std::filesystem::path path = folder / "store";
};

/// Left out of the sanitizer builds, which are slow and have another allocator.
using LargeSituation = Situation;

std::int64_t heap_in_use() {
  const auto heap = ::mallinfo2();
  return static_cast<std::int64_t>(heap.uordblks + heap.hblkhd);
}

TEST_F(LargeSituation, ManyLargeWritesInFlightStayWithinDiskAndRam) {
  const Store store = must(Store::open(path, {.capacity = 64 * MiB}));
  const Directory directory = must(store.directory("d"));
  const std::int64_t heap_before = heap_in_use();
  std::vector<Writer> writers;
  writers.reserve(32);
  for (int i = 0; i < 32; ++i) writers.push_back(must(directory.write(std::to_string(i))));
  for (std::size_t offset = 0; offset < 4 * MiB; offset += 256 * KiB) {
    for (std::size_t i = 0; i < writers.size(); ++i) {
      ASSERT_FALSE(writers[i].append(numbered_value(10 + i, 256 * KiB)).failed());
    }
    ASSERT_LT(heap_in_use() - heap_before, 24 * MiB);
  }
  for (Writer& writer : writers) ASSERT_FALSE(writer.commit().failed());
  int held = 0;
  for (std::size_t i = 0; i < writers.size(); ++i) {
    const auto object = directory.get(std::to_string(i));
    held += object ? 1 : 0;
    EXPECT_TRUE(!object || object->bytes() == numbered_value(10 + i, 4 * MiB));
  }
  EXPECT_GT(held, 0);
  EXPECT_EQ(std::filesystem::file_size(path / "data"), 64 * MiB);
}

TEST_F(LargeSituation, MillionsOfObjectsOpenFromSummariesAlone) {
  constexpr std::size_t objects = 2'000'000;
  put_numbered(must(must(Store::open(path, {.capacity = 512 * MiB})).directory("d")), objects, 40);
  std::atomic<std::uint64_t> bytes_read = 0;
  const auto count = [&](bool is_write, std::size_t bytes) {
    if (!is_write) bytes_read += bytes;
    return static_cast<std::int64_t>(bytes);
  };
  const auto device = must(io::open_file_device(path / "data", {.before_transfer = count}));
  const Store store = must(store::open_wired(path, {}, {.device = device}));
  // A record of these takes 88 bytes, and its entry in a summary 32.
  EXPECT_LT(bytes_read, objects * 40);
  EXPECT_EQ(store.stats().objects, objects);
  EXPECT_EQ(count_numbered(must(store.directory("d")), 1000, 40), 1000);
}

TEST_F(Situation, OpeningReadsEachHeaderTrailerAndSummaryOnce) {
  Machine writer;
  must(writer.open(16 * MiB));
  put_numbered(must(writer.store().directory("d")), 12'000, 900);
  must(writer.store().flush());

  Machine next(writer.after_kill());
  const auto geometry = format::Geometry::for_capacity(16 * MiB);
  std::set<std::uint64_t> ends;
  next.disk().set_hook([&](const Step& step) {
    // Extents without a summary are read whole.
    if (step.kind == Step::Kind::read && step.offset >= format::first_extent_offset &&
        step.size < geometry.extent_size) {
      EXPECT_TRUE(ends.insert(step.offset + step.size).second) << step.offset;
    }
    return 0;
  });
  must(next.open());
  next.disk().set_hook([](const Step& /*step*/) { return 0; });
  EXPECT_GT(ends.size(), 1000);
  EXPECT_EQ(count_numbered(must(next.store().directory("d")), 12'000, 900), 12'000);
}

TEST_F(Situation, ReadersOfEvictedObjectsFinishWithRightBytes) {
  const Store store = must(Store::open(path, {.capacity = 8 * MiB}));
  const Directory directory = must(store.directory("d"));
  put_numbered(directory, 4, 500 * KiB);
  std::vector<Reader> readers;
  readers.reserve(4);
  for (int i = 0; i < 4; ++i) readers.push_back(must(directory.open(std::to_string(i))));
  must(directory.remove("0"));
  must(directory.put("1", "newer"));
  for (int i = 0; i < 500; ++i) {
    must(directory.put("flood" + std::to_string(i), std::string(50 * KiB, 'f')));
  }
  EXPECT_GT(store.stats().counters.evictions, 0);
  for (std::size_t i = 0; i < readers.size(); ++i) {
    EXPECT_TRUE(must(readers[i].read({})).bytes() == numbered_value(i, 500 * KiB)) << i;
  }
  EXPECT_EQ(std::filesystem::file_size(path / "data"), 8 * MiB);
}

TEST_F(Situation, FarMoreTinyObjectsThanTheIndexHoldsEvictAndDoNotFail) {
  const Store store = must(Store::open(path, {.capacity = 8 * MiB, .max_objects = 2000}));
  const Directory directory = must(store.directory("d"));
  put_numbered(directory, 40'000, 1);
  EXPECT_THAT(store.stats().objects, ::testing::AllOf(::testing::Gt(500), ::testing::Le(2000)));
  EXPECT_EQ(value_of(directory, "39999"), "<");
}

TEST_F(Situation, LoweringAndRaisingTheCapacityKeepsContentsAndPins) {
  Store store = must(Store::open(path, {.capacity = 32 * MiB}));
  put_numbered(must(store.directory("plain")), 600, 20'000);
  put_numbered(must(store.directory("pins")), 30, 100'000, {.pin = true});
  const auto held_after_resize = [&](std::uint64_t capacity) {
    must(store.resize(capacity));
    must(store.close());
    EXPECT_EQ(std::filesystem::file_size(path / "data"), capacity);
    store = must(Store::open(path));
    EXPECT_EQ(count_numbered(must(store.directory("pins")), 30, 100'000), 30);
    return count_numbered(must(store.directory("plain")), 600, 20'000);
  };
  EXPECT_EQ(held_after_resize(48 * MiB), 600);
  EXPECT_EQ(held_after_resize(31 * MiB), 600);
  const std::size_t kept = held_after_resize(8 * MiB);
  EXPECT_GT(kept * 20'000, 3 * MiB);
  // A full store evicts a little as it opens, to have extents free.
  EXPECT_GE(held_after_resize(16 * MiB), kept - 10);
}

TEST_F(Situation, KeysOfAnyBytesRoundTrip) {
  const std::vector<std::string> keys = {"../up", {"nul\0a", 5}, {"nul\0b", 5},
                                         "a\nb",  "<script>",    "\xff\xfe"};
  for (const std::string& key : keys) {
    must(must(must(Store::open(path, {.capacity = 8 * MiB})).directory(key)).put(key, key));
  }
  const Store store = must(Store::open(path));
  for (const std::string& key : keys) {
    EXPECT_EQ(value_of(must(store.find_directory(key)), key), key);
  }
}

TEST_F(Situation, AClockThatJumpsLeavesTheOrderOfVersionsAlone) {
  std::string previous = "miss";
  for (const int day : {20'000, 100, 40'000, 0, -400, 60'000, 20'000}) {
    const auto clock = [day] { return Time(std::chrono::days(day)); };
    const Store store = must(Store::open(path, {.capacity = 8 * MiB, .clock = clock}));
    EXPECT_EQ(value_of(must(store.directory("d")), "key"), previous);
    previous = std::to_string(day);
    must(must(store.directory("d")).put("key", previous));
  }
}

TEST_F(Situation, CreatingInAFolderThatHoldsSomethingElseIsRefused) {
  for (const char* name : {"thesis.txt", "data", "metadata"}) {
    std::filesystem::create_directory(path);
    write_file(path / name, "precious");
    for (const OpenMode mode : {OpenMode::create, OpenMode::open_or_create}) {
      EXPECT_FALSE(Store::open(path, {.capacity = 8 * MiB, .mode = mode})) << name;
    }
    EXPECT_EQ(read_file(path / name), "precious");
    EXPECT_EQ(std::filesystem::remove_all(path), 2);
  }
}

TEST_F(Situation, ANewerVersionOrAnUnknownFlagIsRefusedAndLeftUntouched) {
  put_numbered(must(must(Store::open(path, {.capacity = 8 * MiB})).directory("d")), 10, 100);
  const std::string sound = read_file(path / "data");
  const std::string metadata = read_file(path / "metadata");
  for (const std::uint64_t offset : format::superblock_offsets) {
    for (const bool by_flag : {false, true}) {
      format::Superblock newer = format::decode_superblock(sound).superblock;
      if (by_flag) newer.must_understand = 1 << 9;
      if (!by_flag) newer.version = format::format_version + 1;
      std::string data = sound;
      data.replace(offset, format::superblock_size, encode_superblock(newer));
      write_file(path / "data", data);

      const auto store = Store::open(path, {.capacity = 16 * MiB});
      ASSERT_FALSE(store);
      EXPECT_EQ(store.error().code(), ErrorCode::unsupported_format);
      EXPECT_THAT(store.error().message(), ::testing::HasSubstr("newer"));
      EXPECT_TRUE(read_file(path / "data") == data && read_file(path / "metadata") == metadata);
    }
  }
}

}  // namespace
}  // namespace allot::test

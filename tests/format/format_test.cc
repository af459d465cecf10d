#include <gtest/gtest.h>

#include <functional>
#include <limits>

#include "format/extent_header.h"
#include "format/journal.h"
#include "format/record.h"
#include "format/summary.h"
#include "format/superblock.h"

namespace allot::format {
namespace {

constexpr StoreId this_store{7};
constexpr Place this_place{Generation{5}, extent_header_size};

/// It decodes, but not with any one bit flipped, nor with its end cut off.
void expect_only_whole_bytes_decode(const std::string& bytes,
                                    const std::function<bool(std::string_view)>& decodes) {
  EXPECT_TRUE(decodes(bytes));
  for (std::size_t bit = 0; bit < 8 * bytes.size(); ++bit) {
    std::string changed = bytes;
    changed[bit / 8] = static_cast<char>(changed[bit / 8] ^ (1 << bit % 8));
    ASSERT_FALSE(decodes(changed)) << "bit " << bit;
    ASSERT_FALSE(decodes(bytes.substr(0, bit / 8))) << "size " << bit / 8;
  }
}

std::string encode_whole(const Record& record) {
  std::string bytes(record.header_size(), '\0');
  encode_record_header(this_store, this_place, record, body_hash(record), bytes.data());
  bytes.append(record.key).append(record.metadata).append(record.value).resize(record.size());
  return bytes;
}

TEST(Format, ASuperblockIsSoundOnlyWhenWhole) {
  const Superblock superblock{.may_ignore = 4,
                              .store = this_store,
                              .geometry = Geometry::for_capacity(1 << 30),
                              .objects_at_close = 0};
  EXPECT_EQ(decode_superblock(encode_superblock(superblock)).superblock, superblock);
  expect_only_whole_bytes_decode(encode_superblock(superblock), [](std::string_view bytes) {
    return decode_superblock(bytes).state == SuperblockState::sound;
  });
}

TEST(Format, EveryAllowedCapacityHasAValidGeometry) {
  for (std::uint64_t capacity = 8 << 20; capacity <= max_file_size; capacity *= 2) {
    EXPECT_TRUE(Geometry::for_capacity(capacity).valid()) << capacity;
    EXPECT_TRUE(Geometry::for_capacity(capacity - 1).valid()) << capacity;
  }
  const Superblock too_small{.geometry = {1000, min_extent_size}};
  EXPECT_EQ(decode_superblock(encode_superblock(too_small)).state, SuperblockState::damaged);
}

TEST(Format, AnExtentHeaderNeedsOneCopyAndItsOwnPlace) {
  const ExtentHeader header{.generation = Generation{5}, .previous = Generation{4}, .carried = 16};
  std::string bytes = encode_extent_header(this_store, ExtentId{3}, header);
  EXPECT_FALSE(decode_extent_header(this_store, ExtentId{4}, bytes));
  EXPECT_FALSE(decode_extent_header(StoreId{8}, ExtentId{3}, bytes));
  bytes[10] = 'x';
  EXPECT_EQ(decode_extent_header(this_store, ExtentId{3}, bytes), header);
  bytes[74] = 'x';
  EXPECT_FALSE(decode_extent_header(this_store, ExtentId{3}, bytes));
}

TEST(Format, ARecordOfEitherFormIsSoundOnlyWhenWholeAndInItsOwnPlace) {
  for (const bool is_long : {false, true}) {
    Record record{
        {.pinned = true, .updated = 7, .expires = 9}, "key", "meta", "123456789", is_long};
    // No checksum covers padding.
    record.value =
        std::string_view("12345678901234567").substr(0, 9 + (8 - record.header_size() % 8) % 8);
    const std::string bytes = encode_whole(record);
    expect_only_whole_bytes_decode(bytes, [](std::string_view changed) {
      return decode_record(this_store, this_place, changed).has_value();
    });
    EXPECT_EQ(decode_record(this_store, this_place, bytes)->attributes, record.attributes);
    EXPECT_EQ(encode_whole(*decode_record(this_store, this_place, bytes)), bytes);
    EXPECT_FALSE(decode_record(StoreId{8}, this_place, bytes));
    EXPECT_FALSE(decode_record(this_store, {Generation{6}, this_place.offset}, bytes));
    EXPECT_FALSE(decode_record(this_store, {this_place.generation, 256}, bytes));
  }
}

TEST(Format, TheLargestFieldsFitAHeaderAndAnEntry) {
  constexpr std::uint64_t far = std::uint64_t{1} << 63;
  const std::string large(max_part_size, 'x');
  const Record record{{.pinned = true,
                       .requests = 1,
                       .cost = 1,
                       .directory = DirectoryId{~0U},
                       .version = Version{far},
                       .updated = ~0U,
                       .expires = far},
                      std::string_view(large).substr(0, max_key_size),
                      std::string_view(large).substr(0, max_metadata_size),
                      large};
  EXPECT_LE(record.header_size(), max_header_size);
  const std::string bytes = encode_whole(record);
  EXPECT_EQ(decode_record(this_store, this_place, bytes).value().attributes, record.attributes);

  SummaryEntry entry{record.attributes, far, max_extent_size - 8, max_record_size};
  entry.attributes.position = max_object_size;
  SummaryEntries entries(extent_header_size);
  EXPECT_LE(entries.size_of(entry), max_entry_size);
  entries.append(entry);
  EXPECT_EQ(entries.decode(), std::vector{entry});
}

TEST(Format, ASmallObjectWithALifetimeTakesUnderFiftyBytesMore) {
  Record record{{.cost = encode_cost(1),
                 .directory = DirectoryId{100},
                 .version = Version{std::uint64_t{1} << 40},
                 .updated = 1'800'000'000,
                 .expires = 1'800'086'400'000},
                "key",
                "",
                "value"};
  SummaryEntries entries(0);
  entries.append({record.attributes, 1, 0, 48});
  record.attributes.expires += 20;
  EXPECT_LT(record.header_size() + entries.size_of({record.attributes, 2, 48, 48}), 50);
}

TEST(Format, ARecordPastTheLimitsIsRefusedThoughItsChecksumsHold) {
  const std::string large(max_part_size + 1, 'x');
  for (const Record& record :
       {Record{{}, "key", "", large},
        Record{{}, std::string_view(large).substr(0, max_key_size + 1)},
        Record{{}, "", "", "value"},
        Record{{.kind = RecordKind::head, .position = max_object_size + 1}, "key"}}) {
    EXPECT_FALSE(decode_record(this_store, this_place, encode_whole(record)));
  }
}

TEST(Format, ACostKeepsTwoDigitsAndStaysFinite) {
  for (const double cost : {0.0, 1e-9, 1.0, 123456.0}) {
    EXPECT_NEAR(decode_cost(encode_cost(cost)), cost, cost / 100);
  }
  EXPECT_GT(decode_cost(encode_cost(std::numeric_limits<double>::infinity())), 1e37);
}

TEST(Format, ASummaryGivesOffsetsAcrossGapsAndIsSoundOnlyWhenWhole) {
  const SummaryEntry last{{.kind = RecordKind::part, .position = 2}, 11, 128 + 64 + 24, 80};
  SummaryEntries entries(extent_header_size);
  entries.append({.attributes = {.version = Version{9}, .expires = 5}, .offset = 128, .size = 64});
  entries.append(last);
  const std::string bytes = entries.encode(this_store, this_place.generation, 1000);
  const auto decode = [](std::string_view changed) {
    return decode_summary(this_store, {.generation = this_place.generation}, 4096, changed);
  };
  EXPECT_EQ(decode(bytes).value().entries.at(1), last);
  expect_only_whole_bytes_decode(bytes, [&](auto changed) { return decode(changed).has_value(); });
}

TEST(Format, AJournalPageKeepsEveryKindOfEntry) {
  const JournalPage page{
      .serial = 9,
      .durable = 7,
      .closes_snapshot = true,
      .entries = {Removals{Generation{5}, {128, 4096}}, DirectoryEntry{DirectoryId{1}, "plain"},
                  DirectoryEntry{DirectoryId{2}, "set", StoredSettings{.policy = "cost"}},
                  Retirement{ExtentId{3}}, Drop{"gone"}, Free{ExtentId{4}, Generation{2}}}};
  const std::string bytes = encode_journal_page(page);
  EXPECT_EQ(decode_journal_page(bytes), page);
  EXPECT_FALSE(decode_journal_page(bytes.substr(0, bytes.size() - 1)));
  EXPECT_FALSE(decode_journal_page(bytes + '\x09'));
}

}  // namespace
}  // namespace allot::format

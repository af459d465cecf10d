#include "index/index.h"

#include <gtest/gtest.h>

#include <map>
#include <random>

namespace allot::index {
namespace {

Entry numbered_entry(std::uint64_t number) { return {.address = 8 * (number + 1), .size = 64}; }

std::optional<std::uint64_t> address_in(const std::optional<Entry>& entry) {
  return entry ? std::optional(entry->address) : std::nullopt;
}

TEST(Index, KeepsEveryFieldAtItsLargestValue) {
  Index index;
  const Entry largest{(std::uint64_t{1} << 46) - 8, 96 << 10, true, true, {127, 15, -1023, true}};
  index.put(~std::uint64_t{0}, any_entry, largest);
  const Entry found = index.find(~std::uint64_t{0}, any_entry).value();
  EXPECT_EQ(found.address, largest.address);
  EXPECT_EQ(found.size, largest.size);
  EXPECT_TRUE(found.pinned && found.head);
  EXPECT_EQ(found.usage.count, 127);
  EXPECT_EQ(found.usage.last_use, -1023);
  EXPECT_TRUE(found.usage.was_hit);
  EXPECT_EQ(found.usage.gap, 15);
}

TEST(Index, AgreesWithAMapAsItFillsAndEmpties) {
  Index index;
  std::map<std::uint64_t, std::uint64_t> model;
  std::mt19937_64 random(1);
  // All in one shard, and some crowded at its very end.
  std::vector<std::uint64_t> hashes(3000);
  for (std::size_t i = 0; i < hashes.size(); ++i) {
    const std::uint64_t crowding = i % 20 == 0 ? ~std::uint64_t{0} << 50 : 0;
    hashes[i] = Index::significant((random() | crowding) << Index::shard_bits | crowding);
  }
  for (std::uint64_t step = 0; step < 60'000; ++step) {
    const std::uint64_t hash = hashes[random() % hashes.size()];
    const auto held = model.extract(hash);
    const auto expected = held ? std::optional(held.mapped()) : std::nullopt;
    const bool growing = step / 10'000 % 2 == 0;
    if (random() % 10 < (growing ? 9U : 1U)) {
      ASSERT_EQ(address_in(index.put(hash, any_entry, numbered_entry(step))), expected);
      model[hash] = numbered_entry(step).address;
    } else {
      ASSERT_EQ(address_in(index.erase(hash, any_entry)), expected);
    }
    ASSERT_EQ(index.size(), model.size());
  }
}

TEST(Index, LoadingKeepsTheFirstOfEachHashWhateverSizeWasExpected) {
  for (const std::size_t expected : {0, 20'000, 1'000'000}) {
    std::mt19937_64 random(2);
    std::vector<Index::Keyed> entries;
    for (std::uint64_t i = 0; i < 20'000; ++i) entries.push_back({random(), numbered_entry(i)});
    entries[500].hash = entries[7].hash;
    Index index;
    index.reserve(expected);
    EXPECT_EQ(index.load(entries), std::vector<std::size_t>{500});
    EXPECT_EQ(index.size(), entries.size() - 1);
    for (std::size_t i = 0; i < entries.size(); ++i) {
      ASSERT_EQ(address_in(index.find(entries[i].hash, any_entry)),
                numbered_entry(i == 500 ? 7 : i).address);
    }
  }
}

}  // namespace
}  // namespace allot::index

#include "objects/part_map.h"

#include <gtest/gtest.h>

#include <map>
#include <random>

#include "util/pointer_set.h"

namespace allot::store {
namespace {

constexpr std::uint32_t part_size = 16 << 10;

// As if the object had been written in order, 100 parts to an extent.
Run one_part(std::uint64_t part, std::uint8_t count) {
  Run run{part / 100 * 100, part + 1, part_size, static_cast<log::ExtentId>(part / 100), 128};
  run.last_size = run.full_size(part);
  run.usage.count = count;
  return run.within({part, part + 1});
}

std::size_t runs_in(const PartMap& map) {
  std::size_t runs = 0;
  for (auto run = map.next(0); run; run = map.next(run->end)) ++runs;
  return runs;
}

TEST(PartMap, PartsWrittenTogetherAreOneRunThatAHitSplitsAndMoreHitsJoinAgain) {
  PartMap map;
  for (std::uint64_t part = 0; part < 100; ++part) map.assign(one_part(part, 4));
  EXPECT_EQ(runs_in(map), 1U);
  map.assign(one_part(50, 8));
  EXPECT_EQ(runs_in(map), 3U);
  for (std::uint64_t part = 0; part < 100; ++part) map.assign(one_part(part, 8));
  EXPECT_EQ(runs_in(map), 1U);
}

TEST(PartMap, AgreesWithAMapOfSingleParts) {
  constexpr std::uint64_t parts = 3 * PartMap::block_size + 10;
  std::mt19937_64 random(1);
  PartMap map;
  std::map<std::uint64_t, std::uint8_t> counts;
  for (int step = 0; step < 60'000; ++step) {
    const std::uint64_t part = random() % parts;
    const bool grows = step / 15'000 % 2 == 0;
    if (const auto run = map.find(part); run && (!grows || random() % 64 == 0)) {
      const auto slice = run->within({part, part + 1 + random() % 5});
      map.erase(slice);
      counts.erase(counts.find(slice.first), counts.lower_bound(slice.end));
    } else if (grows) {
      map.assign(one_part(part, counts[part] = random() % 8 == 0 ? 8 : 4));
    }

    const std::uint64_t probe = random() % parts;
    const auto after = counts.lower_bound(probe);
    const auto next = map.next(probe);
    ASSERT_EQ(next.has_value(), after != counts.end());
    if (next) {
      ASSERT_EQ(std::max(next->first, probe), after->first);
      ASSERT_EQ(next->usage.count, after->second);
      ASSERT_EQ(next->offset_of(after->first), one_part(after->first, 0).offset);
    }
    const auto before = map.before(probe);
    ASSERT_EQ(before.has_value(), after != counts.begin());
    ASSERT_TRUE(!before || std::min(before->end, probe) == std::prev(after)->first + 1);
    std::uint64_t missing = probe;
    for (auto at = after; at != counts.end() && at->first == missing; ++at) ++missing;
    ASSERT_EQ(map.next_missing({probe, parts}), missing);
    ASSERT_EQ(map.empty(), counts.empty());
  }
}

std::uint64_t itself(const std::uint64_t& number) { return number; }

TEST(PointerSet, AgreesWithAMap) {
  std::mt19937_64 random(1);
  util::PointerSet<std::unique_ptr<std::uint64_t>, itself> set;
  std::map<std::uint64_t, const std::uint64_t*> expected;
  for (int step = 0; step < 50'000; ++step) {
    const std::uint64_t key = random() % 700;
    ASSERT_EQ(set.find(key), expected[key]);
    if (random() % 2 == 0) {
      auto made = std::make_unique<std::uint64_t>(key);
      const std::uint64_t* old = std::exchange(expected[key], made.get());
      ASSERT_EQ(set.insert(std::move(made)).get(), old);
    } else {
      ASSERT_EQ(set.extract(key).get(), std::exchange(expected[key], nullptr));
    }
  }
}

}  // namespace
}  // namespace allot::store

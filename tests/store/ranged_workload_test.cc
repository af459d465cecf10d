// Reading files by range must do as well as the same reads with a key for each block.
#include <algorithm>
#include <cmath>
#include <random>
#include <vector>

#include "store/fixture.h"

namespace allot::test {
namespace {

constexpr std::uint64_t block_size = 64 * KiB;

struct BlockRead {
  bool is_scan = false;
  std::uint64_t file = 0;
  std::uint64_t file_size = 0;
  std::uint64_t block = 0;
};
using Reads = std::vector<BlockRead>;

// From 0 to `count`, with chances that fall as 1 / (number + 10).
std::uint64_t skewed(std::mt19937_64& random, std::uint64_t count) {
  const double share = static_cast<double>(random() >> 11) * 0x1p-53;
  return static_cast<std::uint64_t>(10 * std::pow(static_cast<double>(count) / 10 + 1, share)) - 10;
}

Reads hot_ranges(std::uint64_t seed) {
  std::mt19937_64 random(seed);
  Reads places;
  while (places.size() < 20'000) {
    const std::uint64_t file = random() % 28;
    const std::uint64_t size = 16 * MiB << (file % 7 * 2);
    places.push_back({false, file, size, random() % (size / block_size)});
  }
  Reads reads;
  while (reads.size() < 60'000) reads.push_back(places[skewed(random, places.size())]);
  return reads;
}

Reads viewers_who_stop_early(std::uint64_t seed) {
  std::mt19937_64 random(seed);
  std::vector<BlockRead> viewers(8);
  Reads reads;
  while (reads.size() < 60'000) {
    BlockRead& viewer = viewers[random() % viewers.size()];
    if (viewer.file_size == 0 || ++viewer.block == viewer.file_size / block_size ||
        random() % 40 == 0)
      viewer = {false, skewed(random, 200), 32 * MiB, 0};
    reads.push_back(viewer);
  }
  return reads;
}

Reads with_a_scan(const Reads& reads) {
  constexpr std::uint64_t blocks = GiB / block_size;
  Reads mixed;
  for (std::uint64_t i = 0; i < reads.size(); ++i)
    mixed.insert(mixed.end(), {reads[i], {true, i / blocks, GiB, i % blocks}});
  return mixed;
}

enum class Way { block_keys, attach, peek_and_declare };

// True for a hit.
bool read_block(Way way, const Directory& directory, const BlockRead& read) {
  static const std::string block(block_size, 'x');
  const Range range{read.block * block_size, block_size};
  const std::string key = key_for(read.file);
  if (way == Way::block_keys) {
    const std::string block_key = key + "/" + std::to_string(read.block);
    if (directory.get(block_key)) return true;
    EXPECT_FALSE(directory.put(block_key, block).failed());
  } else if (way == Way::attach) {
    const Parts parts = must(directory.attach(key, {.size = read.file_size}));
    if (parts.read(range)) return true;
    EXPECT_FALSE(parts.fill(range.offset, block).failed());
  } else {
    if (directory.get(key, range)) return true;
    const Lookup<Reader> held = directory.peek(key);
    const Reader reader = held ? *held : must(directory.declare(key, read.file_size));
    EXPECT_FALSE(reader.fill(range.offset, block).failed());
  }
  return false;
}

struct Cost {
  double misses = 0;
  double written = 0;
};

// The scan's misses are the same for all, and would hide a difference.
Cost cost_of(const Reads& reads, Way way, Goal goal, std::uint64_t identity) {
  const Store store =
      must(store::open_wired({}, {.capacity = 256 * MiB, .goal = goal},
                             {.background = false, .simulate = true, .identity = identity}));
  const Directory hot = must(store.directory("hot"));
  const Directory scan = must(store.directory("scan"));
  Cost cost;
  for (const BlockRead& read : reads)
    cost.misses += !read_block(way, read.is_scan ? scan : hot, read) && !read.is_scan ? 1 : 0;
  cost.written = static_cast<double>(store.stats().written_bytes);
  return cost;
}

void expect_ranges_to_do_as_well(Reads (*workload)(std::uint64_t), Goal goal) {
  const std::uint64_t seed = goal == Goal::hits ? 1 : 2;
  const Reads reads = with_a_scan(workload(seed));
  const Cost blocks = cost_of(reads, Way::block_keys, goal, seed);
  for (const Way way : {Way::attach, Way::peek_and_declare}) {
    const Cost ranges = cost_of(reads, way, goal, seed);
    EXPECT_LT(ranges.misses / blocks.misses, 1.05);
    // Runs end on different policies and prices that miss alike, and decline more or less.
    EXPECT_LT(ranges.written / blocks.written, 1.35);
  }
}

TEST(WorkloadByRange, HotRangesForHits) { expect_ranges_to_do_as_well(hot_ranges, Goal::hits); }
TEST(WorkloadByRange, HotRangesForBytes) { expect_ranges_to_do_as_well(hot_ranges, Goal::bytes); }

TEST(WorkloadByRange, ViewersWhoStopEarlyForHits) {
  expect_ranges_to_do_as_well(viewers_who_stop_early, Goal::hits);
}
TEST(WorkloadByRange, ViewersWhoStopEarlyForBytes) {
  expect_ranges_to_do_as_well(viewers_who_stop_early, Goal::bytes);
}

}  // namespace
}  // namespace allot::test

// Dropping a directory.
#include <atomic>

#include "faults/simulated_disk.h"
#include "store/fixture.h"

namespace allot::test {
namespace {

using Drop = StoreTest;
using Names = std::vector<std::string>;

template <typename Outcome>
bool says_dropped(const Outcome& outcome) {
  return !outcome && outcome.error().code() == ErrorCode::dropped;
}

TEST_F(Drop, OneThatCannotBeRecordedStillLeavesNoValue) {
  const auto disk = std::make_shared<SimulatedDisk>();
  wiring_ = {.device = disk, .background = false, .metadata = false};
  const Directory kept = directory();
  ASSERT_TRUE(kept.put("key", "value"));
  disk->set_hook([](const Step& step) { return step.kind == Step::Kind::sync ? EIO : 0; });
  EXPECT_FALSE(kept.drop());
  disk->set_hook({});
  EXPECT_TRUE(kept.get("key").missed());
}

TEST_F(Drop, ItsNameSettingsAndMinimumGoAndTheTotalsStay) {
  const Directory old = directory();
  ASSERT_TRUE(old.configure({.min_capacity = 6 * MiB}));
  ASSERT_TRUE(old.put("key", "value", {.pin = true}));
  ASSERT_TRUE(old.get("key"));
  ASSERT_FALSE(directory("b").configure({.min_capacity = 6 * MiB}));
  ASSERT_TRUE(store().flush());
  ASSERT_TRUE(old.drop());
  ASSERT_TRUE(directory("b").configure({.min_capacity = 6 * MiB}));
  for (int opening = 0; opening < 3; ++opening, reopen()) {
    EXPECT_EQ(store().directory_names(), Names{"b"});
    const Stats totals = store().totals();
    EXPECT_EQ(totals.objects + totals.held_bytes + totals.pinned_bytes, 0U);
    EXPECT_EQ(totals.counters.hits, 1U);
    EXPECT_TRUE(totals.directories.empty());
  }
  EXPECT_EQ(value_of(directory(), "key"), std::nullopt);
  EXPECT_EQ(directory().settings(), DirectorySettings{});
  EXPECT_EQ(must(directory().stats()).counters.hits, 0U);
}

TEST_F(Drop, OldHandlesFailEvenOnceTheNameIsUsedAgainAndAReaderReadsOn) {
  const Directory old = directory();
  const std::string large = bytes_for(1, 200'000);
  ASSERT_TRUE(old.put("large", large));
  const Reader reader = must(old.open("large"));
  const Parts parts = must(old.attach("file", {"v1", MiB}));
  Writer writer = must(old.write("streamed"));
  ASSERT_TRUE(writer.append(large));
  ASSERT_TRUE(old.drop());
  const Directory anew = directory();
  for (int i = 0; i < 5000; ++i) request(anew, i, 4000);

  EXPECT_TRUE(says_dropped(old.get("large")) && says_dropped(old.put("key", "value")));
  EXPECT_TRUE(says_dropped(old.remove("key")) && says_dropped(old.list_keys()));
  EXPECT_TRUE(says_dropped(old.configure({.weight = 2})) && says_dropped(old.stats()));
  EXPECT_TRUE(says_dropped(old.purge()) && says_dropped(old.drop()));
  EXPECT_TRUE(says_dropped(writer.commit()) && says_dropped(parts.read({0, 1})));
  EXPECT_TRUE(says_dropped(reader.amend({})));
  Queue queue = must(store().queue());
  int refused = 0;
  queue.get(old, "large", {}, [&](const Lookup<Object>& found) { refused += says_dropped(found); });
  queue.put(old, "key", "value", {}, [&](const PutResult& put) { refused += says_dropped(put); });
  while (queue.pending() > 0) queue.wait();
  EXPECT_EQ(refused, 2);
  EXPECT_EQ(old.name(), "a");
  EXPECT_TRUE(must(reader.read({})).bytes() == large);
  EXPECT_EQ(value_of(anew, "streamed"), std::nullopt);
}

TEST_F(Drop, ANewDirectoryNeverInheritsTheObjectsOfOneThatWasDropped) {
  ASSERT_TRUE(directory().put("key", "secret"));
  ASSERT_TRUE(directory().drop());
  store_.reset();
  std::filesystem::remove(path() / store::metadata_file_name);
  (void)directory("b");
  reopen();
  EXPECT_EQ(value_of(directory("b"), "key"), std::nullopt);
}

TEST_F(Drop, MoreTenantsComeAndGoThanTheStoreHasRoomForNames) {
  const auto metadata_size = [&] {
    return std::filesystem::file_size(path() / store::metadata_file_name);
  };
  for (int i = 0; i < 4000; ++i) {
    ASSERT_TRUE(directory(std::string(200, 'x') + key_for(i)).put("key", "value"));
    ASSERT_TRUE(i < 10 || directory(std::string(200, 'x') + key_for(i - 10)).drop());
    if (i % 10 == 0) {
      ASSERT_TRUE(store().flush());
    }
  }
  reopen();
  EXPECT_EQ(store().directory_names().size(), 10U);
  EXPECT_EQ(store().totals().counters.puts, 4000U);
  EXPECT_LT(metadata_size(), 256 * KiB);
}

using ThreadedDrop = StoreTest;

TEST_F(ThreadedDrop, UsersOfADirectoryThatKeepsBeingDroppedLeaveNothingBehind) {
  wiring_.background = true;
  options_.flush_interval = std::chrono::milliseconds(10);
  std::atomic<bool> done{false};
  {
    std::vector<std::jthread> users;
    for (std::uint64_t thread = 0; thread < 3; ++thread) {
      users.emplace_back([&, thread, &opened = store()] {
        for (std::uint64_t i = 0; !done; ++i) {
          const Directory shared = must(opened.directory(i % 2 == 0 ? "shared" : "steady"));
          const std::string value = bytes_for(i % 300, i % 30 == thread ? 100'000 : 9000);
          const PutResult put = shared.put(key_for(i % 3000), value);
          EXPECT_TRUE(!put.failed() || says_dropped(put));
          (void)shared.open(key_for((i + 2990) % 3000));
        }
      });
    }
    for (int round = 0; round < 100; ++round) {
      const Directory shared = directory("shared");
      EXPECT_TRUE(shared.configure({.weight = 1.0 + round % 2}));
      EXPECT_TRUE(eventually([&] { return must(shared.stats()).counters.puts > 20; }));
      EXPECT_TRUE(shared.drop());
    }
    done = true;
  }
  for (const char* name : {"shared", "steady"}) ASSERT_TRUE(directory(name).drop());
  reopen();
  EXPECT_EQ(store().totals().held_bytes, 0U);
  EXPECT_EQ(store().totals().counters.damaged_records, 0U);
  EXPECT_TRUE(store().directory_names().empty());
}

using WorkloadPurges = StoreTest;

// Forgetting each id must not look at all the others, which would take hours.
TEST_F(WorkloadPurges, AMillionOfThemLeaveAStoreThatFillsAsUsual) {
  const Directory purged = directory("purged");
  ASSERT_TRUE(purged.put("key", std::string(100'000, 'x')));
  const Reader reader = must(purged.open("key"));
  for (int i = 0; i < 1'000'000; ++i) ASSERT_TRUE(purged.purge());
  for (int i = 0; i < 3000; ++i) request(directory(), i, 8000);
  EXPECT_GT(stats_of("a").held_bytes, 6 * MiB);
  EXPECT_TRUE(reader.read({}));
}

}  // namespace
}  // namespace allot::test

// What a kill leaves is the files as they are, so a copy of an open store's folder stands for one.
#include <gmock/gmock.h>

#include <csignal>
#include <filesystem>

#include "store/fixture.h"
#include "store/watched_disk.h"

namespace allot::test {
namespace {

class RemovalNotes : public StoreTest {
 protected:
  RemovalNotes() {
    wiring_.durable = true;
    options_.log = [this](LogLevel, std::string_view message) { messages_ += message; };
  }

  Store after_kill(OpenMode mode = OpenMode::open) {
    const std::filesystem::path copy = folder_ / ("copy-" + std::to_string(copies_++));
    std::filesystem::copy(path(), copy);
    return must(store::open_wired(copy, {.mode = mode, .clock = options_.clock}, wiring_));
  }

  static int count_values(const Store& in, std::string_view name, int keys,
                          std::string_view value) {
    const Lookup<Directory> found = in.find_directory(name);
    int count = 0;
    for (int i = 0; i < keys && found; ++i) count += value_of(*found, key_for(i)) == value ? 1 : 0;
    return count;
  }

  void put_and_flush(std::string_view name, int keys, std::string_view value,
                     const PutOptions& options = {}) {
    for (int i = 0; i < keys; ++i) ASSERT_TRUE(directory(name).put(key_for(i), value, options));
    ASSERT_TRUE(store().flush());
  }

  std::string messages_;
  int copies_ = 0;
};

TEST_F(RemovalNotes, NoWayOfEndingAValueIsUndoneAndOtherValuesStay) {
  using std::chrono::milliseconds;
  const std::vector<std::function<void(const Directory&, const std::string&)>> endings = {
      [](auto& in, auto& key) { EXPECT_TRUE(must(in.remove(key))); },
      [](auto& in, auto& key) { EXPECT_TRUE(must(in.evict(key))); },
      [](auto& in, auto& key) { EXPECT_EQ(must(in.remove_prefix(key)), 1U); },
      [](auto& in, auto& key) {
        EXPECT_TRUE(must(in.remove_if_version(key, must(in.get(key)).info().version)));
      },
      [](auto& in, auto& key) { EXPECT_TRUE(in.put(key, "new")); },
      [](auto& in, auto& key) { EXPECT_TRUE(in.put(key, std::string(40'000, 'n'))); },
      [](auto& in, auto& key) { EXPECT_TRUE(in.put(key, std::string(9 * MiB, 'n')).declined()); },
      [](auto& in, auto& key) { EXPECT_TRUE(in.declare(key, MiB)); },
      [](auto& in, auto& key) { EXPECT_TRUE(in.write(key)); },
      [](auto& in, auto& key) { EXPECT_TRUE(in.extend(key, milliseconds(0))); },
      [](auto& in, auto& /*key*/) { EXPECT_TRUE(in.purge()); },
      [](auto& in, auto& /*key*/) { EXPECT_TRUE(in.drop()); },
      [&](auto& in, auto& key) {
        Queue queue = must(store().queue());
        queue.put(in, key, "new", {}, [](const PutResult& result) { EXPECT_TRUE(result); });
        while (queue.pending() > 0) queue.wait();
      }};
  for (const std::string& old : {std::string("old"), bytes_for(1, 50'000)}) {
    for (std::size_t way = 0; way < endings.size(); ++way) {
      SCOPED_TRACE(way);
      put_and_flush("others", 1, old);
      put_and_flush("a", 1, old);
      endings[way](directory(), key_for(0));
      const Store next =
          after_kill(way % 2 == old.size() % 2 ? OpenMode::open : OpenMode::read_only);
      EXPECT_EQ(count_values(next, "a", 1, old), 0);
      EXPECT_EQ(count_values(next, "others", 1, old), 1);
    }
  }
}

TEST_F(RemovalNotes, WhatWasEvictedOrMovedJustBeforeItsRemovalStaysRemoved) {
  const std::string old(2000, 'o');
  options_.policies = {"last-update"};
  for (const bool pin : {false, true}) {
    put_and_flush("a", 1000, old, {.pin = pin});
    // Pins are moved once most of their extent is dead.
    for (int i = 0; i < 1000 && pin; ++i) ASSERT_TRUE(i % 4 == 0 || directory().remove(key_for(i)));
    const auto first_is_disturbed = [&, before =
                                            store().totals().written_bytes](std::uint64_t offered) {
      return pin ? store().totals().written_bytes > before + offered * 11 / 10
                 : !directory().peek(key_for(0));
    };
    for (std::uint64_t i = 0; i < 5000 && !first_is_disturbed(i * 8100 + MiB / 8); ++i)
      ASSERT_TRUE(directory("b").put(key_for(i + (pin ? 5000 : 0)), std::string(8000, 'b')));
    for (int i = 0; i < 1000; ++i) ASSERT_TRUE(directory().remove(key_for(i)));
    EXPECT_EQ(count_values(after_kill(), "a", 1000, old), 0);
  }
}

TEST_F(RemovalNotes, MoreRemovalsThanTheFileHoldsAreNotUndoneEither) {
  put_and_flush("a", 10'000, "old");
  for (int i = 0; i < 10'000; ++i) {
    ASSERT_TRUE(directory().remove(key_for(i)));
    if (i % 2500 == 2499) {
      EXPECT_EQ(count_values(after_kill(), "a", 10'000, "old"), 9999 - i);
    }
  }
}

TEST_F(RemovalNotes, AFileThatIsCutShortWhileItIsMappedCostsOnlySpeed) {
  put_and_flush("a", 20, "old");
  std::filesystem::resize_file(path() / store::removals_file_name, 0);
  for (int i = 0; i < 10; ++i) ASSERT_TRUE(directory().put(key_for(i), "new"));
  EXPECT_EQ(count_values(after_kill(), "a", 20, "old"), 10);
  EXPECT_THAT(messages_, ::testing::HasSubstr("wait for a sync"));
}

TEST_F(RemovalNotes, SoDoesAFileThatCannotBeCreated) {
  put_and_flush("a", 20, "old");
  ASSERT_TRUE(store().close());
  std::filesystem::remove(path() / store::removals_file_name);
  std::filesystem::create_directory(path() / store::removals_file_name);
  reopen();
  for (int i = 0; i < 10; ++i) ASSERT_TRUE(directory().remove(key_for(i)));
  EXPECT_EQ(count_values(after_kill(), "a", 20, "old"), 10);
  EXPECT_THAT(messages_, ::testing::HasSubstr("removals: cannot open"));
}

TEST_F(RemovalNotes, NotesThatAPowerCutLeavesLongAfterTheyWereFlushedCostNothing) {
  put_and_flush("a", 20, "old");
  put_and_flush("b", 20, "old");
  ASSERT_TRUE(directory("b").purge());
  for (int i = 0; i < 20; ++i) ASSERT_TRUE(directory().remove(key_for(i)));
  put_and_flush("a", 20, "new");
  put_and_flush("b", 20, "new");
  const Store next = after_kill();
  EXPECT_EQ(count_values(next, "a", 20, "new") + count_values(next, "b", 20, "new"), 40);
}

TEST_F(RemovalNotes, ABusErrorThatIsNotTheStoresStillEndsTheProcess) {
  store();
  EXPECT_DEATH(std::raise(SIGBUS), "");
}

using ThreadedRemovalNotes = RemovalNotes;

TEST_F(ThreadedRemovalNotes, AQueueHoldsBackADeclineUntilItsRemovalIsSafeAndNeverWaits) {
  const auto disk = std::make_shared<WatchedDisk>();
  wiring_.device = disk;
  wiring_.background = true;
  std::filesystem::create_directory(path());
  constexpr int keys = 5000;
  put_and_flush("a", keys, "old");
  Queue queue = must(store().queue());
  queue.set_write_limit(1);
  disk->hold(Step::Kind::sync);
  int declined = 0;
  queue.put(directory(), "first", "value", {}, {});
  for (int i = 0; i < keys; ++i)
    queue.put(directory(), key_for(i), "new", {},
              [&](const PutResult& result) { declined += result.declined() ? 1 : 0; });
  queue.poll();
  EXPECT_GT(declined, 0);
  EXPECT_LT(declined, keys);
  disk->release();
  while (queue.pending() > 0) queue.wait();
  EXPECT_EQ(declined, keys);
}

}  // namespace
}  // namespace allot::test

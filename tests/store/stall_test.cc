// One slow thing holds up only those who need it. The disk is held still, and nothing is timed.
#include <atomic>
#include <deque>
#include <functional>
#include <vector>

#include "store/fixture.h"
#include "store/watched_disk.h"

namespace allot::test {
namespace {

class ThreadedStallTest : public StoreTest {
 protected:
  static constexpr std::size_t value_size = 10 * KiB;

  ThreadedStallTest() {
    options_.capacity = 64 * MiB;
    wiring_ = {.device = disk_, .metadata = false, .identity = 1};
  }
  void TearDown() override { finish(); }

  /// Runs `work` on a thread of its own. The flag says when it has ended.
  const std::atomic<bool>& start(std::function<void()> work) {
    std::atomic<bool>& ended = ended_.emplace_back(false);
    threads_.emplace_back([work = std::move(work), &ended] {
      work();
      ended = true;
    });
    return ended;
  }

  bool ends(std::function<void()> work) {
    const std::atomic<bool>& ended = start(std::move(work));
    return eventually([&] { return ended.load(); });
  }

  bool reaches_the_held_step() {
    return eventually([&] { return disk_->is_holding_a_step(); });
  }

  void finish() {
    disk_->release();
    threads_.clear();
  }

  static void put_range(const Directory& into, std::uint64_t first, std::uint64_t end,
                        const PutOptions& options = {}) {
    for (std::uint64_t i = first; i < end; ++i)
      ASSERT_TRUE(into.put(key_for(i), bytes_for(i, value_size), options)) << i;
  }

  static void expect_range(const Directory& from, std::uint64_t first, std::uint64_t end) {
    for (std::uint64_t i = first; i < end; ++i)
      ASSERT_TRUE(value_of(from, key_for(i)) == bytes_for(i, value_size)) << i;
  }

  /// Only the end of the store holds live objects, so a shrink must move them all.
  void put_beside_a_shrink(std::function<bool(const Step&)> held_step) {
    const Directory early = directory("early");
    const Directory late = directory("late");
    const Directory busy = directory("busy");
    put_range(early, 0, 3600);
    put_range(late, 0, 300, {.pin = true});
    ASSERT_TRUE(early.purge());
    ASSERT_TRUE(store().flush());

    disk_->hold(std::move(held_step));
    const auto& shrunk = start([this] { EXPECT_TRUE(store().resize(32 * MiB)); });
    ASSERT_TRUE(reaches_the_held_step());
    EXPECT_TRUE(ends([=] { put_range(busy, 0, 200); }));
    EXPECT_FALSE(shrunk);
    finish();
    EXPECT_EQ(disk_->size(), 32 * MiB);
    expect_range(late, 0, 300);
    expect_range(busy, 0, 200);
  }

  std::shared_ptr<WatchedDisk> disk_ = std::make_shared<WatchedDisk>();
  std::deque<std::atomic<bool>> ended_;
  std::vector<std::jthread> threads_;
};

TEST_F(ThreadedStallTest, PutsIntoFreeExtentsGoOnDuringASync) {
  const Directory busy = directory();
  put_range(busy, 0, 10);
  disk_->hold(Step::Kind::sync);
  const auto& flushed = start([this] { EXPECT_TRUE(store().flush()); });
  ASSERT_TRUE(reaches_the_held_step());
  EXPECT_TRUE(ends([=, this] {
    put_range(busy, 10, 2400);
    expect_range(busy, 0, 2400);
    EXPECT_TRUE(must(busy.remove(key_for(0))));
    EXPECT_EQ(store().stats().objects, 2399U);
  }));
  EXPECT_FALSE(flushed);
}

TEST_F(ThreadedStallTest, ReadsGoOnWhileAPutWaitsForRoom) {
  options_.capacity = 8 * MiB;
  const Directory quiet = directory("quiet");
  const Directory busy = directory("busy");
  ASSERT_TRUE(busy.configure({.policy = "last-update"}));
  put_range(quiet, 0, 20, {.pin = true});
  put_range(busy, 0, 1000);

  // Twice the store cannot be written without a sync.
  disk_->hold(Step::Kind::sync);
  const auto& written = start([=] { put_range(busy, 1000, 2600); });
  ASSERT_TRUE(reaches_the_held_step());
  EXPECT_TRUE(ends([=, this] {
    for (std::uint64_t puts = 0, unchanged = 0; unchanged < 20; ++unchanged) {
      expect_range(quiet, 0, 20);
      const std::uint64_t now = store().stats().counters.puts;
      if (std::exchange(puts, now) != now) unchanged = 0;
    }
  }));
  EXPECT_FALSE(written);
  finish();
  expect_range(busy, 2590, 2600);
}

TEST_F(ThreadedStallTest, PutsGoOnWhileAShrinkMovesObjects) {
  put_beside_a_shrink(
      [](const Step& step) { return step.kind == Step::Kind::read && step.offset >= 32 * MiB; });
}

TEST_F(ThreadedStallTest, PutsGoOnWhileAShrinkCutsTheFile) {
  put_beside_a_shrink([](const Step& step) { return step.kind == Step::Kind::resize; });
}

TEST_F(ThreadedStallTest, LargePutsBeyondHalfOfTheStoreAreDeclinedAtOnce) {
  const Directory first = directory("first");
  const Directory second = directory("second");
  const std::string value = bytes_for(1, 28 * MiB);
  ASSERT_TRUE(store().flush());
  disk_->hold(Step::Kind::write);
  const auto& stored = start([&] { EXPECT_TRUE(first.put("film", value)); });
  EXPECT_TRUE(reaches_the_held_step());
  EXPECT_TRUE(ends([&] {
    const PutResult result = second.put("film", value);
    EXPECT_TRUE(result.declined() && result.reason() == Declined::no_room);
  }));
  EXPECT_FALSE(stored);
  finish();
  EXPECT_TRUE(value_of(first, "film") == value);
  EXPECT_TRUE(second.put("film", value));
}

TEST_F(ThreadedStallTest, LargePutsThatCompeteAreWrittenAboutOnce) {
  options_.capacity = 16 * MiB;
  const Directory films = directory();
  ASSERT_TRUE(films.configure({.policy = "last-update"}));
  const std::string value = bytes_for(1, 5 * MiB);
  std::atomic<int> stored{0};
  for (std::uint64_t thread = 0; thread < 5; ++thread) {
    start([&, thread] {
      for (int i = 0; i < 3; ++i) {
        const PutResult result = films.put(key_for(thread), value);
        EXPECT_TRUE(result || (result.declined() && result.reason() == Declined::no_room));
        if (result) ++stored;
      }
    });
  }
  finish();
  EXPECT_GE(stored, 3);
  EXPECT_LT(store().stats().written_bytes, 2 * value.size() * 15);
}

TEST_F(ThreadedStallTest, OneDirectorysListingOrLoweredMaximumHoldsUpNoOther) {
  options_.flush_interval = {};
  const Directory large = directory("large");
  const Directory tiny = directory("tiny");
  put_range(large, 0, 500);
  for (int i = 0; i < 2; ++i) ASSERT_TRUE(store().flush());
  ASSERT_TRUE(tiny.put("key", "value"));
  const std::vector<std::function<void()>> slow_calls = {
      [&] { EXPECT_TRUE(large.list_keys()); },
      [&] { EXPECT_TRUE(large.configure({.max_capacity = MiB})); }};
  for (std::size_t i = 0; i < slow_calls.size(); ++i) {
    disk_->hold(Step::Kind::read);
    start(slow_calls[i]);
    ASSERT_TRUE(reaches_the_held_step());
    EXPECT_TRUE(ends([&] {
      EXPECT_EQ(must(tiny.list_keys()).keys.size(), 1U);
      EXPECT_TRUE(tiny.configure({}));
    })) << i;
    finish();
  }
}

TEST_F(ThreadedStallTest, ASecondCloseReturnsOnlyOnceTheFirstHasFlushed) {
  options_.flush_interval = {};
  put_range(directory(), 0, 1);
  disk_->hold(Step::Kind::sync);
  start([&] { EXPECT_TRUE(store_->close()); });
  ASSERT_TRUE(reaches_the_held_step());
  std::atomic<bool> has_begun = false;
  std::atomic<bool> is_released = false;
  start([&] {
    has_begun = true;
    EXPECT_TRUE(store_->close());
    EXPECT_TRUE(is_released);
  });
  ASSERT_TRUE(eventually([&] { return has_begun.load(); }));
  // A pause cannot fail the test, and gives a close that does not wait the time to show it.
  std::this_thread::sleep_for(std::chrono::milliseconds(50));
  is_released = true;
  finish();
}

}  // namespace
}  // namespace allot::test

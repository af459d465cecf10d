// The Queue, the RAM tier, and how many device reads a get takes.
#include <poll.h>

#include <atomic>
#include <fstream>
#include <random>

#include "io/file_device.h"
#include "store/fixture.h"

namespace allot::test {
namespace {

class QueueTest : public StoreTest {
 protected:
  QueueTest() {
    std::ofstream(folder_ / "device").close();
    const auto count_reads = [this](bool is_write, std::size_t bytes) {
      if (!is_write) ++reads_;
      return static_cast<std::int64_t>(bytes);
    };
    wiring_.device = must(io::open_file_device(
        folder_ / "device", {.direct = true, .durable = false, .before_transfer = count_reads}));
    wiring_.metadata = false;
  }
  void TearDown() override { store_.reset(); }

  void put_flushed(std::uint64_t number, std::size_t size) {
    ASSERT_TRUE(directory().put(key_for(number), bytes_for(number, size)));
    ASSERT_TRUE(store().flush());
  }

  int reads_to_get(std::uint64_t number, std::size_t size) {
    reads_ = 0;
    EXPECT_TRUE(value_of(directory(), key_for(number)) == bytes_for(number, size));
    return reads_;
  }

  static void drain(Queue& queue) {
    while (queue.pending() > 0) queue.wait();
  }

  std::atomic<int> reads_ = 0;
};

TEST_F(QueueTest, AMissReadsNothingAndASmallHitReadsOnce) {
  put_flushed(1, 4000);
  EXPECT_EQ(reads_to_get(1, 4000), 1);
  EXPECT_TRUE(directory().get("absent").missed());
  EXPECT_EQ(reads_, 1);
}

TEST_F(QueueTest, PartsThatFollowOneAnotherAreReadTogether) {
  options_.capacity = GiB;  // For extents that hold several parts.
  put_flushed(1, 3 * store().part_size());
  EXPECT_EQ(reads_to_get(1, 3 * store().part_size()), 2);
  put_flushed(2, 3 * MiB + 5);
  EXPECT_LT(reads_to_get(2, 3 * MiB + 5), 3 * MiB / store().part_size());
}

// With direct I/O, in extents so small that many records are cut at their ends.
TEST_F(QueueTest, EveryRangeOfEverySizeReadsAlikeByCallAndByQueue) {
  options_.capacity = 64 * MiB;
  std::mt19937_64 random(5);
  std::vector<std::size_t> sizes(60);
  for (std::size_t number = 0; number < sizes.size(); ++number) {
    sizes[number] = 1 + random() % (std::size_t{1} << (10 + number % 12));
    ASSERT_TRUE(directory().put(key_for(number), bytes_for(number, sizes[number])));
  }
  ASSERT_TRUE(store().flush());
  Queue queue = must(store().queue());
  int right = 0;
  for (std::size_t number = 0; number < sizes.size(); ++number) {
    const std::size_t size = sizes[number];
    for (const Range range : {Range{}, Range{random() % size, random() % size}}) {
      const std::string expected = bytes_for(number, size).substr(range.offset, range.length);
      EXPECT_TRUE(value_of(directory(), key_for(number), range) == expected) << number;
      queue.get(directory(), key_for(number), range, [&right, expected](const Lookup<Object>& got) {
        right += got && got->bytes() == expected ? 1 : 0;
      });
    }
  }
  drain(queue);
  EXPECT_EQ(right, 120);
  EXPECT_EQ(store().stats().counters.damaged_records, 0U);
}

TEST_F(QueueTest, AnEventLoopGetsEachAnswerOnceBeyondTheQueuesDepth) {
  const auto size_of = [](std::uint64_t i) { return i % 10 == 0 ? 300 * KiB : 100 * i; };
  Queue queue = must(store().queue(4));
  for (std::uint64_t i = 0; i < 50; ++i) {
    queue.put(directory(), key_for(i), bytes_for(i, size_of(i)), {},
              [](const PutResult& put) { EXPECT_TRUE(put); });
  }
  drain(queue);
  ASSERT_TRUE(store().flush());
  pollfd readable{queue.event_fd(), POLLIN, 0};
  std::vector<int> answers(60);
  for (std::uint64_t i = 0; i < answers.size(); ++i) {
    queue.get(directory(), key_for(i), {}, [&, i](const Lookup<Object>& found) {
      ++answers[i];
      EXPECT_TRUE(i < 50 ? found && found->bytes() == bytes_for(i, size_of(i)) : found.missed());
    });
  }
  for (queue.poll(); queue.pending() > 0; queue.poll()) {
    ASSERT_EQ(TEMP_FAILURE_RETRY(::poll(&readable, 1, 60'000)), 1);
  }
  EXPECT_EQ(answers, std::vector<int>(60, 1));
}

TEST_F(QueueTest, PutsApplyInOrderAndACallbackMayQueueMore) {
  Queue queue = must(store().queue());
  std::string seen;
  queue.put(directory(), "key", "first", {}, {});
  queue.put(directory(), "key", "second", {}, [&](const PutResult&) {
    queue.get(directory(), "key", {1, 3},
              [&](Lookup<Object> found) { seen = must(std::move(found)).bytes(); });
  });
  drain(queue);
  EXPECT_EQ(seen, "eco");
}

TEST_F(QueueTest, APrefetchedObjectIsServedFromRamUntilItIsReleased) {
  options_.ram_tier = 8 * MiB;
  put_flushed(1, MiB);
  Queue queue = must(store().queue());
  std::uint64_t loaded = 0;
  queue.prefetch(directory(), key_for(1), {},
                 [&](Result<std::uint64_t> bytes) { loaded = must(std::move(bytes)); });
  drain(queue);
  EXPECT_EQ(loaded, MiB);
  EXPECT_EQ(store().stats().counters.hits, 0U);
  EXPECT_EQ(reads_to_get(1, MiB), 0);
  directory().release(key_for(1));
  EXPECT_EQ(store().stats().ram_tier_bytes, 0U);
  EXPECT_GT(reads_to_get(1, MiB), 0);
}

TEST_F(QueueTest, TheRamTierSharesItsBytesAndNeverServesAReplacedValue) {
  options_.ram_tier = MiB;
  put_flushed(1, 1000);
  const Object first = must(directory().get(key_for(1)));
  EXPECT_EQ(must(directory().get(key_for(1))).bytes().begin() - first.bytes().begin(), 0);
  ASSERT_TRUE(directory().put(key_for(1), "new"));
  EXPECT_EQ(value_of(directory(), key_for(1)), "new");
  EXPECT_EQ(first.bytes(), bytes_for(1, 1000));
}

TEST_F(QueueTest, ACancelledPrefetchReadsNothing) {
  options_.ram_tier = 8 * MiB;
  put_flushed(1, MiB);
  Queue queue = must(store().queue());
  std::optional<ErrorCode> code;
  reads_ = 0;
  queue.cancel(queue.prefetch(directory(), key_for(1), {}, [&](const Result<std::uint64_t>& done) {
    if (!done) code = done.error().code();
  }));
  drain(queue);
  EXPECT_EQ(code, ErrorCode::cancelled);
  EXPECT_EQ(reads_, 0);
}

TEST_F(QueueTest, ClosingTheStoreAnswersEveryPendingRequest) {
  put_flushed(1, MiB);
  Queue queue = must(store().queue(2));
  int answers = 0;
  for (int i = 0; i < 20; ++i) {
    queue.get(directory(), key_for(1), {}, [&](const Lookup<Object>& found) {
      ++answers;
      EXPECT_TRUE(found || (found.failed() && found.error().code() == ErrorCode::closed));
    });
  }
  queue.poll();
  ASSERT_TRUE(store().close());
  drain(queue);
  EXPECT_EQ(answers, 20);
}

}  // namespace
}  // namespace allot::test

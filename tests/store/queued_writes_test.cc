// A Queue's writes, their order and their limit, and that poll() waits for nothing.
#include <poll.h>

#include <algorithm>
#include <fstream>

#include <vector>

#include "io/file_device.h"
#include "store/fixture.h"
#include "store/held_device.h"

namespace allot::test {
namespace {

using Answers = std::vector<std::string>;

class QueuedWrites : public StoreTest {
 protected:
  void TearDown() override {
    queue_.reset();
    store_.reset();
  }

  Queue& queue() {
    if (!queue_) queue_ = must(store().queue());
    return *queue_;
  }
  void drain() {
    while (queue().pending() > 0) queue().wait();
  }

  Queue::OnPut note() {
    return [this](const PutResult& put) {
      answers_.emplace_back(put                                    ? "done"
                            : put.failed()                         ? "failed"
                            : put.reason() == Declined::busy       ? "busy"
                            : put.reason() == Declined::superseded ? "superseded"
                                                                   : "declined");
    };
  }
  Queue::OnRead note_bytes() {
    return [this](const Lookup<Object>& got) {
      answers_.emplace_back(got ? got->bytes() : got.missed() ? "miss" : "failed");
    };
  }
  void put(std::string_view key, std::string value) {
    queue().put(directory(), key, std::move(value), {}, note());
  }
  void get(std::string_view key) { queue().get(directory(), key, {}, note_bytes()); }
  Answers drained() {
    drain();
    return std::exchange(answers_, {});
  }

  Answers answers_;
  std::optional<Queue> queue_;
};

TEST_F(QueuedWrites, APutPastTheLimitIsBusyAndLeavesNoOlderValue) {
  ASSERT_TRUE(directory().put("key", "stored"));
  queue().set_write_limit(2000);
  put("key", "queued");
  put("key", std::string(2000, 'x'));
  get("key");
  EXPECT_EQ(drained(), (Answers{"busy", "superseded", "miss"}));

  put("other", "queued");
  put("key", std::string(2000, 'x'));
  put("key", "later");
  get("key");
  EXPECT_EQ(drained(), (Answers{"busy", "done", "done", "later"}));
}

TEST_F(QueuedWrites, TheLimitTakesOneWriteOfAnySizeAndBoundsTheNumberOfEmptyOnes) {
  queue().set_write_limit(2000);
  put("large", std::string(100'000, 'x'));
  EXPECT_EQ(drained(), Answers{"done"});
  for (const char* key : {"a", "b", "c", "d"}) put(key, "");
  EXPECT_EQ(drained(), (Answers{"busy", "done", "done", "done"}));
}

TEST_F(QueuedWrites, PastTheLimitARemoveStillRemovesButAnAmendOrABadPutChangesNothing) {
  ASSERT_TRUE(directory().put("removed", "value"));
  ASSERT_TRUE(directory().put("kept", "value"));
  queue().set_write_limit(0);
  put("first", "value");
  queue().remove(directory(), "removed", note());
  queue().amend(must(directory().peek("kept")), {.metadata = "new"}, note());
  queue().put(directory(), "kept", "new", {.fetch_cost = -1}, note());
  EXPECT_EQ(drained(), (Answers{"busy", "busy", "failed", "done"}));
  EXPECT_EQ(value_of(directory(), "removed"), std::nullopt);
  EXPECT_EQ(value_of(directory(), "kept"), "value");
}

TEST_F(QueuedWrites, ABusyAppendEndsItsStreamOnceAndForAll) {
  ASSERT_TRUE(directory().put("key", "old"));
  queue().set_write_limit(2000);
  Queue::Stream stream = queue().write(directory(), "key", {}, {}, note());
  queue().append(stream, std::string(2000, 'x'), note());
  EXPECT_EQ(drained(), (Answers{"busy", "done"}));
  EXPECT_EQ(value_of(directory(), "key"), std::nullopt);
  ASSERT_TRUE(directory().put("key", "new"));
  queue().append(stream, "rest", note());
  queue().commit(std::move(stream), note());
  EXPECT_EQ(drained(), (Answers{"busy", "busy"}));
  EXPECT_EQ(value_of(directory(), "key"), "new");
}

TEST_F(QueuedWrites, AStreamThatIsDroppedEndsBeforeTheWritesAfterIt) {
  ASSERT_TRUE(directory().put("dropped", "old"));
  for (const char* key : {"dropped", "put again"})
    queue().append(queue().write(directory(), key, {}, {}, {}), "some", {});
  put("put again", "new");
  drain();
  EXPECT_EQ(value_of(directory(), "dropped"), std::nullopt);
  EXPECT_EQ(value_of(directory(), "put again"), "new");
}

class ThreadedQueue : public QueuedWrites {
 protected:
  ThreadedQueue() {
    std::ofstream(folder_ / "device").close();
    device_ = std::make_shared<HeldDevice>(
        must(io::open_file_device(folder_ / "device", {.durable = false})));
    wiring_.device = device_;
    wiring_.metadata = false;
    wiring_.background = true;
  }
  void TearDown() override {
    device_->writes_and_syncs.release();
    device_->blocking_reads.release();
    QueuedWrites::TearDown();
  }

  /// Queues more than the store holds, so that a write cannot end until the device is released.
  void stall() {
    (void)queue();
    (void)directory();
    device_->writes_and_syncs.hold();
    for (std::uint64_t i = 0; i < 48; ++i)
      queue().put(directory(), key_for(i), bytes_for(i, 256 * KiB), {}, {});
    queue().poll();
    ASSERT_TRUE(eventually([&] { return device_->writes_and_syncs.is_reached(); }));
  }

  /// As an event loop does.
  void poll_until_answers(std::size_t count) {
    pollfd readable{queue().event_fd(), POLLIN, 0};
    for (queue().poll(); answers_.size() < count; queue().poll())
      ASSERT_EQ(TEMP_FAILURE_RETRY(::poll(&readable, 1, 60'000)), 1);
  }

  std::shared_ptr<HeldDevice> device_;
};

TEST_F(ThreadedQueue, NoCallWaitsWhileTheDeviceTakesNoWrites) {
  for (const char* key : {"read", "removed", "busy"})
    ASSERT_TRUE(directory().put(key, "old", {.pin = true}));
  const Reader declared = must(directory().declare("filled", 3, {.pin = true}));
  ASSERT_TRUE(store().flush());
  stall();

  queue().put(directory(), "put", "new", {.pin = true}, note());
  queue().remove(directory(), "removed", note());
  queue().fill(declared, 0, "abc", note());
  queue().amend(declared, {.metadata = "amended", .pin = true}, note());
  Queue::Stream stream = queue().write(directory(), "streamed", {}, {.pin = true}, note());
  queue().append(stream, "one ", note());
  queue().append(stream, "two", note());
  queue().commit(std::move(stream), note());
  std::optional<Reader> later;
  queue().declare(directory(), "declared", 5, {.pin = true},
                  [&](Lookup<Reader> reader) { later = must(std::move(reader)); });
  for (const char* key : {"put", "removed", "streamed", "read"}) get(key);
  queue().read(declared, {}, note_bytes());
  put("busy", std::string(60 * MiB, 'x'));
  poll_until_answers(2);
  EXPECT_EQ(std::exchange(answers_, {}), (Answers{"busy", "old"}));
  EXPECT_EQ(value_of(directory(), "busy"), std::nullopt);

  device_->writes_and_syncs.release();
  poll_until_answers(12);
  for (const char* bytes : {"new", "miss", "one two", "abc"})
    EXPECT_EQ(std::ranges::count(answers_, bytes), 1) << bytes;
  EXPECT_EQ(std::ranges::count(answers_, "done"), 8);
  drain();
  EXPECT_EQ(later.value().missing_from(0), 5U);
  EXPECT_EQ(must(directory().peek("filled")).metadata(), "amended");
}

TEST_F(ThreadedQueue, NoOlderValueAppearsAfterTheCallbackOfABusyPut) {
  options_.capacity = 16 * MiB;
  ASSERT_TRUE(directory().put("other", "old"));
  queue().set_write_limit(7 * MiB);
  for (std::uint64_t i = 0; i < 20; ++i) {
    queue().put(directory(), "key", bytes_for(i, 4 * MiB), {}, {});
    queue().poll();
    queue().put(directory(), "key", bytes_for(i, 4 * MiB), {}, [&](const PutResult& put) {
      if (put) return;
      while (queue().pending() > 0) {
        EXPECT_TRUE(directory().peek("key").missed());
        queue().poll();
      }
      EXPECT_TRUE(directory().peek("key").missed());
    });
    drain();
  }
}

TEST_F(ThreadedQueue, AReadThatWaitsForAWriteCanBeCancelled) {
  stall();
  const Queue::Ticket write = queue().put(directory(), "key", "value", {.pin = true}, note());
  queue().cancel(write);
  queue().cancel(queue().get(directory(), "key", {}, note_bytes()));
  poll_until_answers(1);
  device_->writes_and_syncs.release();
  EXPECT_EQ(drained(), (Answers{"failed", "done"}));
}

TEST_F(ThreadedQueue, DestroyingItFinishesItsWritesAndRunsNoCallback) {
  stall();
  queue().put(directory(), "key", "value", {.pin = true}, note());
  device_->writes_and_syncs.release();
  queue_.reset();
  EXPECT_EQ(answers_, Answers{});
  EXPECT_EQ(value_of(directory(), "key"), "value");
}

TEST_F(ThreadedQueue, ClosingTheStoreFinishesTheWritesThatWereStartedAndFailsTheRest) {
  stall();
  queue().put(directory(), "started", "value", {.pin = true}, note());
  queue().poll();
  put("not started", "value");
  get("not started");
  device_->writes_and_syncs.release();
  ASSERT_TRUE(store().close());
  Answers answers = drained();
  std::ranges::sort(answers);
  EXPECT_EQ(answers, (Answers{"done", "failed", "failed"}));
}

TEST_F(ThreadedQueue, ABurstOfCallbacksIsSpreadOverSeveralPolls) {
  for (std::uint64_t i = 0; i < 1000; ++i) put(key_for(i), "value");
  EXPECT_LT(queue().poll(), 500U);
  ASSERT_TRUE(store().close());
  EXPECT_LT(queue().poll(), 500U);
  poll_until_answers(1000);
  EXPECT_EQ(answers_, Answers(1000, "done"));
}

TEST_F(ThreadedQueue, APeekIsNotARequest) {
  ASSERT_TRUE(directory().put("key", "value"));
  queue().peek(directory(), "key", [&](Lookup<Reader> reader) {
    queue().read(must(std::move(reader)), {}, note_bytes());
  });
  queue().peek(directory(), "absent", {});
  EXPECT_EQ(drained(), Answers{"value"});
  EXPECT_EQ(store().stats().counters.hits + store().stats().counters.misses, 0U);
}

TEST_F(ThreadedQueue, PollDoesNotWaitForTheSecondReadOfADamagedRecord) {
  const std::string value = bytes_for(7, 1000);
  ASSERT_TRUE(directory().put("key", value));
  ASSERT_TRUE(store().flush());
  std::string image(device_->size(), '\0');
  ASSERT_EQ(device_->read({0, image}), 0);
  io::Write damage{image.find(value), "damage"};
  device_->write({&damage, 1});

  device_->blocking_reads.hold();
  get("key");
  ASSERT_TRUE(eventually([&] {
    queue().poll();
    return device_->blocking_reads.is_reached();
  }));
  device_->blocking_reads.release();
  EXPECT_EQ(drained(), Answers{"miss"});
  EXPECT_EQ(store().stats().counters.damaged_records, 1U);
}

TEST_F(ThreadedQueue, AGetWhoseObjectIsReplacedHalfwayFindsTheNewOne) {
  ASSERT_TRUE(directory().put("key", bytes_for(1, 300 * KiB)));
  ASSERT_TRUE(store().flush());
  // With a depth of 1, the callback of the miss runs between the head and the parts.
  queue_ = must(store().queue(1));
  queue().get(directory(), "absent", {}, [&](const Lookup<Object>&) {
    // Until the old parts have been written over.
    for (std::uint64_t i = 0; i < 2 * options_.capacity / MiB; ++i)
      ASSERT_TRUE(directory().put("key", bytes_for(i, MiB)));
    ASSERT_TRUE(directory().put("key", "new"));
  });
  get("key");
  EXPECT_TRUE(drained() == Answers{"new"});
}

}  // namespace
}  // namespace allot::test

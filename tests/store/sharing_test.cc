// An owner and its clients, in one process. tests/faults/processes_test.cc has them die and stop.
#include <gmock/gmock.h>
#include <poll.h>

#include <fstream>
#include <future>

#include "api/access.h"
#include "client/attachment.h"
#include "store/fixture.h"
#include "support/files.h"

namespace allot::test {
namespace {

using namespace std::chrono_literals;
using ::testing::HasSubstr;

class ThreadedSharing : public StoreTest {
 protected:
  ThreadedSharing() {
    through_client_ = wiring_.background = true;
    options_.capacity = 32 * MiB;
  }
  void TearDown() override {}

  Store another_client(OpenMode mode = OpenMode::open) {
    store();
    return must(store::open_wired(path(), {.mode = mode, .shared = true}, wiring_));
  }
  static bool is_owner(const Store& store) {
    return store::Access::backend(store)->engine() != nullptr;
  }

  [[nodiscard]] client::Contact contact() const { return {path(), 60s}; }
};

TEST_F(ThreadedSharing, RequestsOfClientsCountAsTheOwnersDo) {
  ASSERT_FALSE(is_owner(store()));
  const auto use = [](const Directory& directory) {
    for (int i = 0; i < 40; ++i) request(directory, i % 20, i % 20 * 20'000);
    EXPECT_TRUE(directory.load_range("file", {"v", 4 * MiB}, {1000, MiB},
                                     [](Range range) { return std::string(range.length, 'x'); }));
    const Counters counters = must(directory.stats()).counters;
    return std::array{counters.hits, counters.misses, counters.hit_bytes, counters.puts,
                      counters.put_bytes};
  };
  EXPECT_EQ(use(directory("client")), use(must(owner().directory("owner"))));
}

TEST_F(ThreadedSharing, ALargeValueIsReadRightlyFromTheBuffersTheFileOrNeither) {
  const std::string value = bytes_for(1, 3 * MiB + 77);
  ASSERT_TRUE(directory().put("large", value, {.metadata = "m"}));
  for (int round = 0; round < 2; ++round) {
    for (const Range range : {Range{}, Range{1, 70'000}, Range{MiB + 5, 2 * MiB}}) {
      const Object found = must(directory().get("large", range));
      EXPECT_TRUE(found.bytes() == value.substr(range.offset, range.length));
      EXPECT_EQ(found.metadata(), "m");
    }
    ASSERT_TRUE(store().flush());
  }
  std::string data = read_file(path() / "data");
  const std::size_t middle = data.find(value.substr(2 * MiB + 100, 64));
  std::fstream(path() / "data").seekp(static_cast<std::streamoff>(middle)) << "damage";
  EXPECT_TRUE(directory().get("large").missed());
  EXPECT_EQ(store().totals().counters.damaged_records, 1);
}

TEST_F(ThreadedSharing, WhenTheOwnerClosesAClientTakesOverAndNoCallFails) {
  const Directory kept = directory();
  ASSERT_TRUE(kept.put("large", std::string(MiB, 'l')));
  const Reader reader = must(kept.open("large"));
  Writer writer = must(kept.write("large"));
  const Store other = another_client();
  std::atomic<int> count{0};
  std::jthread counter([&, counted = must(other.directory("a"))](const std::stop_token& stop) {
    for (std::uint64_t version = counted.put("count", "0").version(); !stop.stop_requested();
         ++count) {
      const PutResult put =
          counted.put_if_version("count", version, std::string(count % 2 * 100'000, 'c'));
      ASSERT_TRUE(put);
      version = put.version();
    }
  });
  ASSERT_TRUE(eventually([&] { return count > 50; }));
  ASSERT_TRUE(owner().close());
  const int before = count;
  ASSERT_TRUE(eventually([&] { return count > before + 50; }));
  counter = {};

  EXPECT_THAT(reader.read({}).error().message(), HasSubstr("owner has ended"));
  EXPECT_EQ(writer.commit().error().code(), ErrorCode::closed);
  EXPECT_TRUE(kept.get("large").missed());
  EXPECT_TRUE(kept.get("count"));
  EXPECT_TRUE(is_owner(other) != is_owner(store()));
}

TEST_F(ThreadedSharing, ALoadIsSharedEvenIfItFailsOrIsNotStored) {
  ASSERT_TRUE(directory().configure({.max_capacity = 64 * KiB}));
  const Store other = another_client();
  const std::string large = bytes_for(1, MiB);
  for (const bool fails : {false, true}) {
    std::atomic<int> loads{0};
    const std::uint64_t misses = stats_of("a").counters.misses;
    const auto load = [&]() -> Result<std::string> {
      ++loads;
      eventually([&] { return stats_of("a").counters.misses == misses + 3; });
      // A miss is counted a moment before its caller joins.
      std::this_thread::sleep_for(200ms);
      return fails ? Result<std::string>(Error(ErrorCode::io, "origin down")) : large;
    };
    std::vector<std::future<Result<Object>>> results;
    for (const Store* caller : std::array<const Store*, 3>{&store(), &other, &owner()}) {
      results.push_back(std::async(std::launch::async, [&, caller] {
        return must(caller->directory("a")).get_or_load("key", load);
      }));
      ASSERT_TRUE(eventually([&] { return loads > 0; }));
    }
    for (auto& each : results) {
      const Result<Object> result = each.get();
      EXPECT_TRUE(fails ? result.error().message() == "origin down" : result->bytes() == large);
    }
    EXPECT_LT(loads, 3);
  }
}

TEST_F(ThreadedSharing, AQueueSendsBatchesAndKeepsTheOrderOfEachKey) {
  const Directory shared = directory();
  Queue queue = must(store().queue());
  int right = 0;
  for (const bool by_event : {false, true}) {
    for (int i = 0; i < 300; ++i) {
      const std::string value = bytes_for(i + right, i % 50 == 0 ? 200'000 : 300);
      queue.put(shared, key_for(i % 100), "older", {}, {});
      queue.put(shared, key_for(i), value, {}, [](const PutResult& put) { EXPECT_TRUE(put); });
      if (i >= 100)
        queue.get(shared, key_for(i), {},
                  [&, value](const Lookup<Object>& got) { right += got && got->bytes() == value; });
    }
    queue.cancel(queue.get(shared, "any", {}, [&](const Lookup<Object>& got) {
      right += got.error().code() == ErrorCode::cancelled;
    }));
    for (pollfd ready{by_event ? queue.event_fd() : -1, POLLIN, 0}; queue.pending() > 0;) {
      if ((by_event ? queue.poll() : queue.wait()) == 0) {
        ASSERT_EQ(::poll(&ready, 1, 60'000), 1);
      }
    }
  }
  EXPECT_EQ(right, 402);
  ASSERT_TRUE(owner().close());
  queue.open(shared, key_for(200),
             [&](const Lookup<Reader>& opened) { right += static_cast<bool>(opened); });
  queue.prefetch(shared, key_for(200), {},
                 [&](const Result<std::uint64_t>& bytes) { right += static_cast<bool>(bytes); });
  while (queue.pending() > 0) queue.wait();
  EXPECT_EQ(right, 404);
}

TEST_F(ThreadedSharing, AQueuedWritePastTheLimitIsBusyInItsTurnAndLeavesNoValue) {
  const Directory shared = directory();
  ASSERT_TRUE(shared.put("streamed", "old"));
  Queue queue = must(store().queue());
  queue.set_write_limit(4 * KiB);
  std::string answers;
  const auto note = [&](const PutResult& put) {
    answers += put ? '+' : put.reason() == Declined::busy ? 'b' : '?';
  };
  queue.put(shared, "key", "fits", {}, note);
  queue.put(shared, "key", std::string(8 * KiB, 'x'), {}, note);
  Queue::Stream stream = queue.write(shared, "streamed", {}, {}, note);
  queue.append(stream, std::string(8 * KiB, 'x'), note);
  while (queue.pending() > 0) queue.wait();
  queue.commit(std::move(stream), note);
  queue.wait();
  EXPECT_EQ(answers, "+b+bb");
  EXPECT_TRUE(shared.get("key").missed() && shared.get("streamed").missed());
}

TEST_F(ThreadedSharing, AClientThatOnlyReadsSeesTheLatestAndChangesNothing) {
  ASSERT_TRUE(directory().put("key", "first"));
  const Store reader = another_client(OpenMode::read_only);
  const Directory seen = must(reader.directory("a"));
  ASSERT_TRUE(directory().put("key", "second"));
  EXPECT_EQ(value_of(seen, "key"), "second");
  EXPECT_EQ(seen.put("key", "third").error().code(), ErrorCode::read_only);
  EXPECT_EQ(reader.directory("new").error().code(), ErrorCode::read_only);
  EXPECT_TRUE(seen.attach("key", {"v", MiB}).missed());
  EXPECT_EQ(value_of(directory(), "key"), "second");
}

TEST_F(ThreadedSharing, ASilentClientLosesItsLoadAndALiveOneKeepsItsReader) {
  wiring_.patience = 1s;
  ASSERT_TRUE(directory().put("large", std::string(MiB, 'l')));
  const Reader reader = must(directory().open("large"));
  const auto connection = client::Connection::dial(contact(), 1);
  ASSERT_TRUE(remote::receive_welcome(*connection->channel));
  connection->channel->begin()(remote::CallOf<&store::DirectoryBackend::join_load>::number,
                               remote::Address{"a"}, std::string("key"), std::optional<Source>(),
                               store::PartRange{0, 1});
  connection->channel->end();
  ASSERT_TRUE(connection->channel->flush() && connection->channel->read_head(KiB));
  ASSERT_EQ(connection->channel->head().front(), 0);

  EXPECT_EQ(
      must(must(owner().directory("a")).get_or_load("key", [] { return std::string("mine"); }))
          .bytes(),
      "mine");
  EXPECT_TRUE(reader.read({}));
}

TEST_F(ThreadedSharing, AWriteWhoseSenderHasGoneLeavesNoValue) {
  class Gone final : public store::Sender {
    std::optional<std::string_view> next_piece() override { return std::nullopt; }
    [[nodiscard]] bool has_gone() const override { return true; }
  } gone;
  const Directory own = must(owner().directory("a"));
  for (const std::size_t size : {10, 60'000}) {
    ASSERT_TRUE(own.put("key", "put by its successor"));
    const std::string late(size, 'x');
    EXPECT_TRUE(
        store::Access::backend(own)->put("key", {.first = late, .sender = &gone}, {}, {}).failed());
    EXPECT_EQ(value_of(own, "key"), std::nullopt);
  }
}

TEST_F(ThreadedSharing, AClientPastALimitIsRefusedAndHarmsNobody) {
  options_.ram_budget = 32 * MiB;
  ASSERT_TRUE(directory().put("key", std::string(10'000, 'v')));
  EXPECT_EQ(directory().put(std::string(MiB, 'k'), "value").error().code(), ErrorCode::limit);

  const Store greedy = another_client();
  std::vector<Reader> readers;
  Lookup<Reader> next = Miss{};
  while ((next = must(greedy.directory("a")).open("key"))) readers.push_back(*next);
  EXPECT_EQ(next.error().code(), ErrorCode::limit);
  EXPECT_GT(readers.size(), 100);
  EXPECT_TRUE(directory().open("key"));
  readers.clear();

  std::vector<Store> clients;
  Result<Store> opened = another_client();
  for (; opened; opened = Store::open(path(), {.shared = true}))
    clients.push_back(std::move(*opened));
  EXPECT_THAT(opened.error().message(), HasSubstr("RAM budget has no room"));
  EXPECT_GT(clients.size(), 32);
  EXPECT_TRUE(directory().get("key"));
  clients.pop_back();
  EXPECT_TRUE(eventually([&] { return static_cast<bool>(Store::open(path(), {.shared = true})); }));
}

TEST_F(ThreadedSharing, OtherReleasesAndUnsharedOpeningsAreToldWhyNot) {
  store();
  EXPECT_THAT(Store::open(path()).error().message(), HasSubstr("open it as shared too"));
  EXPECT_EQ(Store::open(path(), {.capacity = 8 * MiB, .mode = OpenMode::create, .shared = true})
                .error()
                .code(),
            ErrorCode::already_exists);
  remote::Socket socket;
  ASSERT_TRUE(socket.connect(path()));
  remote::Channel channel(socket.fd(), remote::Channel::Role::client, 60s);
  channel.begin()(std::string("allot-share"), remote::message_version + 1);
  channel.end();
  channel.flush();
  EXPECT_THAT(remote::receive_welcome(channel).value().text, HasSubstr("run one release of allot"));

  ASSERT_TRUE(store().close() && owner().close());
  const Store alone = must(Store::open(path()));
  EXPECT_THAT(Store::open(path(), {.shared = true}).error().message(),
              HasSubstr("does not share it"));
}

}  // namespace
}  // namespace allot::test

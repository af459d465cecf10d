// Real processes that share a store, and are killed, stopped and forked.
#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <csignal>
#include <random>
#include <thread>

#include "api/access.h"
#include "faults/checks.h"
#include "open/open.h"
#include "support/temp_folder.h"

namespace allot::test {
namespace {

using namespace std::chrono_literals;
using ::testing::HasSubstr;

constexpr int process_count = 8;
constexpr int key_count = 400;

/// What all processes of a test see.
struct Board {
  std::atomic<std::uint64_t> last_version;
  /// Of the latest write that has returned without an error.
  std::array<std::atomic<std::uint64_t>, key_count> acknowledged;
  std::array<std::atomic<int>, key_count> winners;
  std::array<std::atomic<int>, key_count> loads;
  std::array<std::atomic<std::uint64_t>, process_count> steps;
  std::array<std::atomic<bool>, process_count> must_leave;
  std::atomic<pid_t> owner;
  std::atomic<int> owners, ready, old, foreign, failed_gets, hits, failed_writes;
};

bool within_a_minute(const auto& condition) {
  for (int look = 0; look < 60'000 && !condition(); ++look) std::this_thread::sleep_for(1ms);
  return condition();
}

bool owns(const Store& store) { return store::Access::backend(store)->engine() != nullptr; }

class Processes : public ::testing::Test {
 protected:
  ~Processes() override {
    while (!children_.empty()) end(children_.back());
    ::munmap(&board, sizeof board);
  }

  /// It exits with 0 if `work` gives true, and dies with this process.
  pid_t start(const std::function<bool()>& work) {
    const pid_t child = ::fork();
    if (child != 0) return children_.emplace_back(child);
    ::prctl(PR_SET_PDEATHSIG, SIGKILL);
    try {
      ::_exit(work() ? 0 : 1);
    } catch (const std::exception& error) {
      std::fprintf(stderr, "%s\n", error.what());
      ::_exit(2);
    }
  }
  /// -1 if it hangs.
  int status_of(pid_t child) {
    int status = -1;
    if (within_a_minute(
            [&] { return status != -1 || ::waitpid(child, &status, WNOHANG) == child; }))
      std::erase(children_, child);
    return status;
  }
  int end(pid_t child) {
    ::kill(child, SIGKILL);
    return status_of(child);
  }
  static void stop(pid_t child) {
    ::kill(child, SIGSTOP);
    siginfo_t seen{};
    ::waitid(P_PID, child, &seen, WSTOPPED | WEXITED | WNOWAIT);
  }

  [[nodiscard]] Result<Store> try_to_open() const {
    return store::open_wired(path, {.capacity = 16 * MiB, .shared = true}, {.patience = patience});
  }
  [[nodiscard]] Store open() const { return must(try_to_open()); }

  /// Runs `work` in a new process, which then stays.
  pid_t start_and_stay(const std::function<void(Store&)>& work = {}) {
    const int before = board.ready;
    const pid_t child = start([&] {
      Store store = open();
      if (work) work(store);
      ++board.ready;
      return ::pause() == 0;
    });
    EXPECT_TRUE(within_a_minute([&] { return board.ready > before; }));
    return child;
  }

  TempFolder folder;
  // Too long for a socket's name.
  std::filesystem::path path = folder / std::string(150, 's');
  std::chrono::milliseconds patience = 20s;
  Board& board = *static_cast<Board*>(
      ::mmap(nullptr, sizeof(Board), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0));

 private:
  std::vector<pid_t> children_;
};

/// Writes the keys of its place, and reads all. It keeps the store full.
class Worker {
 public:
  Worker(Store& store, Board& board, int place, std::uint64_t seed)
      : store_(store), board_(board), place_(place), random_(seed) {}

  bool run() {
    const std::jthread forker(
        [this, seed = random_()](const std::stop_token& stop) { fork_now_and_then(stop, seed); });
    for (; !board_.must_leave[place_]; ++board_.steps[place_]) {
      if (owns(store_) && board_.owner.exchange(::getpid()) != ::getpid()) ++board_.owners;
      random_() % 3 == 0 ? write() : read(static_cast<int>(random_() % key_count));
      if (random_() % 8 == 0) std::this_thread::sleep_for(1ms);
    }
    return true;
  }

 private:
  static std::string value_for(int key, std::uint64_t version) {
    return std::to_string(version) +
           numbered_value(key * version, version % 16 == 0 ? 150'000 : 100 + key * 37 % 9000);
  }

  void check(int key, std::uint64_t least, const Lookup<Object>& found) {
    board_.failed_gets += found.failed();
    if (!found) return;
    const std::uint64_t version =
        std::strtoull(std::string(found->bytes().substr(0, 20)).c_str(), nullptr, 10);
    ++board_.hits;
    board_.old += version < least;
    board_.foreign += found->bytes() != value_for(key, version);
  }
  void read(int key) {
    const std::uint64_t least = board_.acknowledged[key];
    check(key, least, pages_.get(std::to_string(key)));
  }

  /// False if it fails.
  bool change(const std::string& key, const std::string& value) {
    bool is_done = false;
    switch (random_() % 8) {
      case 0:
        return static_cast<bool>(pages_.remove(key));
      case 1: {
        Result<Writer> writer = pages_.write(key);
        return writer && !writer->append(value).failed() && !writer->commit().failed();
      }
      case 2:
        queue_.put(filler_, "queued" + key, value, {}, {});
        queue_.put(pages_, key, value, {}, [&](const PutResult& put) { is_done = !put.failed(); });
        while (queue_.pending() > 0) queue_.wait();
        return is_done;
      default:
        return !pages_.put(key, value).failed();
    }
  }
  void write() {
    const int key =
        static_cast<int>(random_() % (key_count / process_count)) * process_count + place_;
    const std::uint64_t version = ++board_.last_version;
    if (change(std::to_string(key), value_for(key, version))) {
      board_.acknowledged[key] = version;
    } else {
      // Its own process sees no older value even then.
      ++board_.failed_writes;
      check(key, version, pages_.get(std::to_string(key)));
    }
    const std::string filling(30'000, 'f');
    const Result<Object> loaded = filler_.get_or_load(
        std::to_string(version / 2), [&]() -> Result<std::string> { return filling; });
    board_.foreign += loaded && loaded->bytes() != filling;
  }

  // The other thread is in the middle of a call. A child may become the owner, and never closes.
  void fork_now_and_then(const std::stop_token& stop, std::uint64_t seed) {
    for (std::minstd_rand pick(seed); !stop.stop_requested(); std::this_thread::sleep_for(2ms)) {
      if (pick() % 50 != 0) continue;
      const pid_t child = ::fork();
      if (child == 0) {
        ::prctl(PR_SET_PDEATHSIG, SIGKILL);
        for (int i = 0; i < 20; ++i) read(static_cast<int>(pick() % key_count));
        ::_exit(0);
      }
      ::waitpid(child, nullptr, 0);
    }
  }

  Store& store_;
  Board& board_;
  const int place_;
  std::mt19937_64 random_;
  const Directory pages_ = must(store_.directory("pages"));
  const Directory filler_ = must(store_.directory("filler"));
  Queue queue_ = must(store_.queue());
};

TEST_F(Processes, NoOldOrForeignValueAndNoHangThroughKillsStopsExitsAndForks) {
  const char* wanted = std::getenv("ALLOT_OWNERS");
  const int owners = wanted != nullptr ? std::stoi(wanted) : 100;
  patience = 250ms;
  std::mt19937_64 random(1);
  std::array<pid_t, process_count> workers{};
  const auto start_worker = [&](int place) {
    board.must_leave[place] = false;
    workers[place] = start([&, place, seed = random()] {
      // The owner may be stopped just now.
      while (true) {
        std::optional<Worker> worker;
        Result<Store> store = try_to_open();
        try {
          if (store) worker.emplace(*store, board, place, seed);
        } catch (const std::runtime_error&) {
          continue;
        }
        if (worker) return worker->run();
      }
    });
  };
  for (int place = 0; place < process_count; ++place) start_worker(place);
  while (board.owners < owners) {
    const auto owner = [&] {
      return std::ranges::find(workers, board.owner.load()) - workers.begin();
    };
    ASSERT_TRUE(within_a_minute([&] { return owner() < process_count; }))
        << "nobody has taken over";
    std::this_thread::sleep_for(1ms * (random() % 20));
    const auto place =
        static_cast<int>(random() % 4 != 0 ? owner() % process_count : random() % process_count);
    const std::uint64_t fate = random() % 20;
    if (fate < 4) {
      stop(workers[place]);
      std::this_thread::sleep_for(random() % 4 == 0 ? 2 * patience : 10ms);
    }
    if (fate < 2) {
      ::kill(workers[place], SIGCONT);
      continue;
    }
    board.must_leave[place] = fate >= 14;
    ASSERT_EQ(fate >= 14 ? status_of(workers[place]) : end(workers[place]),
              fate >= 14 ? 0 : SIGKILL);
    start_worker(place);
  }
  for (const auto& steps : board.steps) {
    const std::uint64_t before = steps;
    EXPECT_TRUE(within_a_minute([&] { return steps > before + 10; }));
  }
  EXPECT_EQ(board.old, 0);
  EXPECT_EQ(board.foreign, 0);
  EXPECT_EQ(board.failed_gets, 0);
  EXPECT_GT(board.hits, owners);
  EXPECT_GT(board.failed_writes, 0);
}

TEST_F(Processes, AllThatCreateItAtOnceSucceedAndRacesHaveOneWinnerAndOneLoad) {
  for (int round = 0; round < 10; ++round) {
    path = folder / std::to_string(round) / "store";
    board.ready = 0;
    const int keys = key_count / 10;
    const auto race = [&] {
      const Store store = open();
      const Directory directory = must(store.directory("d"));
      for (int key = round * keys; key < (round + 1) * keys; ++key) {
        const PutResult put = directory.put_if_absent("lock" + std::to_string(key),
                                                      std::string(key % 2 * 100'000, 'x'));
        board.winners[key] += static_cast<bool>(put);
        const auto load = [&](Range range) {
          ++board.loads[key];
          return numbered_value(key, range.length);
        };
        const std::string name = std::to_string(key);
        const Object loaded =
            must(key % 2 == 0 ? directory.get_or_load(name,
                                                      [&] {
                                                        return load({0, 1000});
                                                      })
                              : directory.load_range(name, {"v", 1000}, {}, load));
        if (put.failed() || loaded.bytes() != numbered_value(key, 1000)) return false;
      }
      ++board.ready;
      return within_a_minute([&] { return board.ready == process_count; });
    };
    std::array<pid_t, process_count> racers{};
    for (pid_t& racer : racers) racer = start(race);
    for (const pid_t racer : racers) ASSERT_EQ(status_of(racer), 0);
  }
  for (int key = 0; key < key_count; ++key) {
    EXPECT_EQ(board.winners[key], 1) << key;
    EXPECT_EQ(board.loads[key], 1) << key;
  }
}

TEST_F(Processes, WhileTheOwnerIsStoppedGetsMissAndWritesFailAndLeaveNoOldValue) {
  patience = 1s;
  const pid_t owner =
      start_and_stay([](Store& store) { put_numbered(must(store.directory("d")), 3, 100); });
  const Store store = open();
  const Directory directory = must(store.directory("d"));
  stop(owner);
  EXPECT_THAT(directory.put("0", "sent").error().message(), HasSubstr("may be stopped"));
  EXPECT_TRUE(directory.put("1", "never sent").failed());
  EXPECT_EQ(value_of(directory, "2"), "miss");
  EXPECT_EQ(must(directory.get_or_load("2", [] { return std::string("loaded"); })).bytes(),
            "loaded");
  ::kill(owner, SIGCONT);

  // This process makes no call, and still the values go.
  const Store other = open();
  const Directory seen = must(other.directory("d"));
  EXPECT_TRUE(within_a_minute(
      [&] { return value_of(seen, "0") == "miss" && value_of(seen, "1") == "miss"; }));
  EXPECT_TRUE(within_a_minute([&] { return value_of(directory, "2") == numbered_value(2, 100); }));
}

TEST_F(Processes, AWriteWhoseOwnerIsKilledFailsAndRemovesItsKey) {
  const pid_t owner = start_and_stay([](Store& store) {
    put_numbered(must(store.directory("d")), 2, 100);
    must(store.flush());
  });
  const Store store = open();
  const Directory directory = must(store.directory("d"));
  const Directory unflushed = must(store.directory("new"));
  stop(owner);
  const std::jthread killer([&] {
    std::this_thread::sleep_for(500ms);
    ::kill(owner, SIGKILL);
  });
  const PutResult put = directory.put("0", "new");
  // On a busy machine the kill may come first, and then the put is simply made.
  EXPECT_EQ(value_of(directory, "0"), put.failed() ? "miss" : "new");
  EXPECT_TRUE(put || put.error().code() == ErrorCode::interrupted);
  EXPECT_EQ(value_of(directory, "1"), numbered_value(1, 100));
  EXPECT_TRUE(unflushed.put("key", "value"));
  EXPECT_TRUE(owns(store));
}

TEST_F(Processes, AClientThatDiesOrStopsInALoadHoldsNobodyUp) {
  patience = 1s;
  start_and_stay();
  for (const int signal : {SIGKILL, SIGSTOP}) {
    const std::string key = std::to_string(signal);
    board.ready = 0;
    start([&] {
      const Store store = open();
      return !must(store.directory("d")).get_or_load(key, [&] {
        ++board.ready;
        return std::to_string(::raise(signal));
      });
    });
    ASSERT_TRUE(within_a_minute([&] { return board.ready > 0; }));
    const Store store = open();
    EXPECT_EQ(must(must(store.directory("d")).get_or_load(key, [] { return std::string("mine"); }))
                  .bytes(),
              "mine");
  }
}

TEST_F(Processes, AChildUsesTheHandlesThatItInheritedAndCanOutliveItsParent) {
  Store store = open();
  const Directory directory = must(store.directory("d"));
  Queue queue = must(store.queue());
  must(directory.put("key", "parent"));
  const Reader reader = must(directory.open("key"));
  const pid_t child = start([&] {
    bool is_queued = false;
    queue.put(directory, "queued", "child", {},
              [&](const PutResult& put) { is_queued = static_cast<bool>(put); });
    queue.wait();
    const bool works = is_queued && value_of(directory, "key") == "parent" &&
                       directory.put("key", "child") &&
                       reader.read({}).error().code() == ErrorCode::closed && store.part_size() > 0;
    ++board.ready;
    return works && within_a_minute([&] { return directory.get("key") && owns(store); }) &&
           directory.put("key", "orphan") && store.close();
  });
  ASSERT_TRUE(within_a_minute([&] { return board.ready > 0; }));
  EXPECT_EQ(value_of(directory, "key") + value_of(directory, "queued"), "childchild");
  must(store.close());
  EXPECT_EQ(status_of(child), 0);
  store = open();
  EXPECT_EQ(value_of(must(store.directory("d")), "key"), "orphan");
}

TEST_F(Processes, ThoseThatCannotSeeEachOthersIdsShareItAllTheSame) {
  const auto apart = [&](const std::function<bool()>& work) {
    return start([&, work] {
      if (::unshare(CLONE_NEWPID) != 0) ::_exit(77);
      return status_of(start(work)) == 0;
    });
  };
  const pid_t owner = apart([&] {
    const Store store = open();
    must(must(store.directory("d")).put("key", "first"));
    must(store.flush());
    ++board.ready;
    return ::pause() == 0;
  });
  if (status_of(apart([] { return true; })) != 0) GTEST_SKIP() << "it cannot make a namespace";
  ASSERT_TRUE(within_a_minute([&] { return board.ready == 1; }));
  const pid_t client = apart([&] {
    const Store store = open();
    const Directory directory = must(store.directory("d"));
    const bool is_client = !owns(store);
    ++board.ready;
    return is_client &&
           within_a_minute([&] { return value_of(directory, "key") == "first" && owns(store); });
  });
  ASSERT_TRUE(within_a_minute([&] { return board.ready == 2; }));
  end(owner);
  EXPECT_EQ(status_of(client), 0);
}

}  // namespace
}  // namespace allot::test

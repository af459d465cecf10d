// Real databases on the adapter. Every read checks its value, and throws if it is wrong.
#include <fcntl.h>
#include <gtest/gtest.h>
#include <signal.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <future>

#include "small.h"
#include "support/temp_folder.h"

namespace allot::workload {
namespace {

/// A table has at least this many blocks of 4 KiB.
constexpr std::uint64_t blocks = small.keys * value_size / (5 * KiB);

class Databases : public ::testing::Test {
 protected:
  void open(std::uint64_t capacity = ample_flash) {
    close();
    store = open_store(folder / "flash", {.capacity = capacity});
    databases = open_databases(folder.path(), small, store);
  }

  void close() {
    databases.clear();
    store.reset();
  }

  /// Returns the most table reads that a database needed for it.
  std::uint64_t read_everything() {
    std::uint64_t most = 0;
    for (const Database& database : databases) most = std::max(most, database.get_all());
    return most;
  }

  void kill_busy_process_after(int rounds) {
    std::string program = std::getenv("BUSY_DATABASES");
    std::string path = folder.path();
    std::array<char*, 3> arguments{program.data(), path.data(), nullptr};
    std::array<int, 2> ends{};
    ASSERT_EQ(::pipe2(ends.data(), O_CLOEXEC), 0);
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
    pid_t child = 0;
    ASSERT_EQ(posix_spawn(&child, program.c_str(), &actions, nullptr, arguments.data(), environ),
              0);
    posix_spawn_file_actions_destroy(&actions);
    ::close(ends[1]);

    for (char dot = 0; rounds > 0 && ::read(ends[0], &dot, 1) == 1;) --rounds;
    ::kill(child, SIGKILL);
    int status = 0;
    ::waitpid(child, &status, 0);
    ::close(ends[0]);
    ASSERT_TRUE(WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL) << "it ended by itself";
  }

  test::TempFolder folder;
  std::shared_ptr<Store> store;
  std::vector<Database> databases;
};

TEST_F(Databases, BlocksThatLeftRamComeFromFlash) {
  open();
  EXPECT_GE(read_everything(), blocks);
  EXPECT_EQ(read_everything(), 0U);
}

TEST_F(Databases, TheFlashIsWarmAfterARestart) {
  open();
  read_everything();
  open();
  EXPECT_LT(read_everything(), blocks / 10);
}

TEST_F(Databases, ValuesAreRightAndTheFlashIsWarmAfterKill9) {
  for (const int rounds : {1, 2, 3}) {
    close();
    ASSERT_NO_FATAL_FAILURE(kill_busy_process_after(rounds));
    open();
    const std::uint64_t hits = store->stats().counters.hits;
    read_everything();
    EXPECT_GT(store->stats().counters.hits - hits, databases.size() * blocks * 9 / 10);
  }
}

TEST_F(Databases, RewritesAndCompactionsNeverBringBackOldValues) {
  open(limits::min_capacity);
  for (int round = 0; round < 2; ++round) {
    read_skewed(databases, 1000);
    for (Database& database : databases) database.rewrite();
    read_everything();
    for (Database& database : databases) database.compact();
  }
  read_everything();
  const Counters counters = store->stats().counters;
  EXPECT_GT(counters.hits, 0U);
  EXPECT_GT(counters.evictions + counters.declined_puts, 0U);
}

TEST_F(Databases, ANewDatabaseInAnOldOnesDirectorySeesNoneOfItsBlocks) {
  open();
  read_everything();
  close();
  // It has the same file numbers and offsets.
  const test::TempFolder elsewhere;
  store = open_store(folder / "flash", {});
  const Database twin(elsewhere.path(), tenants[0], small, store);
  EXPECT_GE(twin.get_all(), blocks);
}

TEST_F(Databases, MultiGetReadsFromFlashOnManyThreads) {
  open();
  // Twice, so that the blocks that were last in RAM have left it too.
  for (int pass = 0; pass < 2; ++pass) databases[0].get_all();
  const auto read_in_batches = [&](std::uint32_t first) {
    std::uint64_t reads = 0;
    for (std::uint32_t start = first; start < 100; start += 4) {
      std::vector<std::uint32_t> keys;
      for (std::uint32_t key = start; key < small.keys; key += 100) keys.push_back(key);
      reads += databases[0].multi_get(keys);
    }
    return reads;
  };
  std::vector<std::future<std::uint64_t>> threads;
  for (std::uint32_t i = 0; i < 4; ++i) {
    threads.push_back(std::async(std::launch::async, read_in_batches, i));
  }
  for (auto& reads : threads) EXPECT_EQ(reads.get(), 0U);
}

TEST_F(Databases, TheyGoOnFromTheirTablesOnceTheStoreIsClosed) {
  open();
  read_everything();
  ASSERT_TRUE(store->close());
  EXPECT_GE(read_everything(), blocks);
  EXPECT_GT(databases[0].multi_get(std::array{0U, 500U, 1000U}), 0U);
}

}  // namespace
}  // namespace allot::workload

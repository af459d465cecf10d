// Real processes, threads and files, and a real SIGKILL.
#include <gtest/gtest.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <iostream>
#include <random>
#include <thread>

#include "faults/checks.h"
#include "faults/rounds.h"
#include "faults/workload.h"
#include "support/scratch_folder.h"
#include "support/temp_folder.h"

namespace allot::test {
namespace {

constexpr std::uint64_t kills_per_store = 20;

/// Tells the pipe of each event before the call that it stands for, and never returns.
[[noreturn]] void write_until_killed(const std::filesystem::path& path, Model model, int pipe,
                                     std::uint64_t seed, bool under_pressure) {
  try {
    model.on_event = [pipe](const Event& event) {
      if (::write(pipe, &event, sizeof event) != sizeof event) ::_exit(1);
    };
    const Store store = must(
        Store::open(path, {.capacity = (8 + seed % 3 / 2) * MiB,
                           .io = seed % 4 == 0 ? IoBackend::posix : IoBackend::automatic,
                           .direct_io = seed % 5 == 0,
                           .flush_interval = std::chrono::milliseconds(seed % 2 == 0 ? 3 : 1000)}));
    model.check_recovered(store);
    Workload workload(model, seed);
    if (under_pressure) workload.outgrow_the_store();
    for (;;) workload.step(store);
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
  }
  ::_exit(1);
}

/// Whether the writer ran without fault until it was killed.
bool run_and_kill(const std::filesystem::path& path, Model& model, std::uint64_t seed,
                  bool under_pressure) {
  std::array<int, 2> ends{};
  if (::pipe(ends.data()) != 0) return false;
  const pid_t writer = ::fork();
  if (writer == 0) {
    ::close(ends[0]);
    write_until_killed(path, model, ends[1], seed, under_pressure);
  }
  ::close(ends[1]);
  const auto follow = [&] {
    Event event;
    if (::read(ends[0], &event, sizeof event) != sizeof event) return false;
    model.apply(event);
    return true;
  };
  // One kill in three is aimed at the creation or the recovery of the store.
  std::mt19937_64 random(seed);
  std::uint64_t events = random() % 3 == 0 ? 0 : random() % 1600;
  while (events > 0 && follow()) --events;
  std::this_thread::sleep_for(std::chrono::microseconds(random() % 6000));

  int status = 0;
  if (writer > 0 && ::kill(writer, SIGKILL) == 0) ::waitpid(writer, &status, 0);
  while (follow()) {
  }
  ::close(ends[0]);
  return WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL;
}

TEST(Kill, StoreOpensWithAllThatWasFlushedAndNothingThatHadEnded) {
  const std::uint64_t stores =
      (number_from_environment("ALLOT_KILLS", 40) + kills_per_store - 1) / kills_per_store;
  for (std::uint64_t seed = first_seed(); seed < first_seed() + stores; ++seed) {
    SCOPED_TRACE("the same calls again: tools/dev faults 0 20 " + std::to_string(seed));
    // A kill spares the page cache, so most stores can do without a real disk's slow syncs.
    const TempFolder folder(seed % 10 == 0 ? std::filesystem::temp_directory_path()
                                           : scratch_folder());
    Model model;
    model.is_only_killed = true;
    for (std::uint64_t round = 0; round < kills_per_store; ++round) {
      ASSERT_TRUE(run_and_kill(folder / "store", model, seed * kills_per_store + round,
                               seed % 2 == 0 && round >= kills_per_store / 2))
          << "round " << round;
    }
    const Store store = must(Store::open(folder / "store", {.capacity = 8 * MiB}));
    ASSERT_NO_THROW(model.check_recovered(store));
    EXPECT_GT(store.stats().objects, 0);
  }
}

}  // namespace
}  // namespace allot::test

// What the size of a store costs, on a simulated device, since no disk at hand is that large.
#include <fmt/format.h>

#include <ctime>
#include <thread>

#include "cache.h"
#include "open/open.h"
#include "programs.h"
#include "workload.h"

namespace allot::bench {
namespace {

Store open_simulated(std::uint64_t capacity) {
  return must(
      store::open_wired({}, {.capacity = capacity}, {.background = true, .simulate = true}));
}

// The share of one core that the process takes while this thread sleeps.
double idle_share(double seconds) {
  const Stopwatch watch;
  const std::clock_t before = std::clock();
  std::this_thread::sleep_for(std::chrono::duration<double>(seconds));
  return static_cast<double>(std::clock() - before) / CLOCKS_PER_SEC / watch.seconds();
}

// All rounds of one full store, which is then closed, so that its threads count for no other.
class SimulatedRounds {
 public:
  struct Round {
    double put_seconds = 0;
    double idle_share = 0;
  };

  SimulatedRounds(const Settings& settings, std::uint64_t full_scale_capacity) {
    const std::uint64_t capacity = std::max(settings.scaled(full_scale_capacity), 16 * MiB);
    const Store store = open_simulated(capacity);
    std::vector<Directory> directories;
    for (unsigned i = 0; i < 8; ++i) {
      directories.push_back(must(store.directory(fmt::format("directory-{}", i))));
      must(directories.back().configure({.policy = "last-update"}));
    }
    const std::string value(60 * KiB, 'x');
    std::uint64_t next = 0;
    const auto puts_per_second = [&](std::uint64_t count) {
      const Loop loop{.operations = count, .finish = [&] { must(store.flush()); }};
      return run_loop(loop,
                      [&](std::uint64_t i, Caller&) {
                        must(directories[i % directories.size()].put(Key(next++), value));
                      })
          .value;
    };
    puts_per_second(capacity / value.size() * 9 / 8);
    if (store.stats().counters.evictions == 0) throw std::runtime_error("the store is not full");
    while (rounds_.size() < settings.rounds) {
      const double put_seconds = 1 / puts_per_second(settings.scaled(300'000));
      idle_share(settings.scale / 2);  // Its threads finish what the puts left them.
      rounds_.push_back({put_seconds, idle_share(2 * settings.scale)});
    }
  }

  [[nodiscard]] const Round& at(std::size_t round) const { return rounds_.at(round); }

 private:
  std::vector<Round> rounds_;
};

}  // namespace

void run_empty_store_child() {
  const Store store = open_simulated(limits::max_capacity);
  must(store.flush());
  fmt::print("{}\n", peak_resident_bytes());
}

void add_capacity_rows(const Settings& settings, std::vector<Row>& rows) {
  Row put{"scale/capacity/put", "us", Better::lower, 1.5};
  Row idle{"scale/capacity/idle", "us/s", Better::lower, 1.5};
  for (const std::uint64_t gibibytes : {256, 16}) {
    const auto rounds = Shared<SimulatedRounds>::from(settings, gibibytes * GiB);
    const std::string name = fmt::format("{} GiB", gibibytes);
    put.contenders.push_back(
        by_round(name, [=](std::size_t round) { return rounds->at(round).put_seconds * 1e6; }));
    idle.contenders.push_back(
        by_round(name, [=](std::size_t round) { return rounds->at(round).idle_share * 1e6; }));
  }
  const auto empty_store = [] {
    return Sample{std::stod(run_program({"/proc/self/exe", "--empty-store-child"})) / MiB};
  };
  rows.insert(
      rows.end(),
      {put, idle, {"scale/ram/64TiB", "MiB", Better::lower, 256, {{"allot", empty_store}}}});
}

}  // namespace allot::bench

// usage: footprint objects|directories|tenants|readers COUNT
//
// Runs a live store in child processes, prints how far their resident size rose above that of this
// program, and fails if that breaks a promise of the manual. Times are shown and not judged.
#include <allot/store.h>
#include <sys/wait.h>
#include <unistd.h>

#include <chrono>
#include <cmath>
#include <csignal>
#include <fstream>
#include <iostream>
#include <latch>
#include <mutex>
#include <random>
#include <stdexcept>
#include <thread>

#include "../support/temp_folder.h"

namespace {

using allot::MiB;
using Path = std::filesystem::path;

constexpr std::uint64_t budget = 64 * MiB;

template <typename Outcome>
Outcome must(Outcome outcome) {
  if (!outcome) throw std::runtime_error(outcome.error().message());
  return outcome;
}

void must(const allot::Status& status) {
  if (!status) throw std::runtime_error(status.error().message());
}

void require(bool condition, const char* promise) {
  if (!condition) throw std::runtime_error(std::string("broken: ") + promise);
}

double mebibytes(const std::string& field) {
  std::ifstream status("/proc/self/status");
  std::string word;
  while (status >> word && word != field) continue;
  double kibibytes = 0;
  status >> kibibytes;
  return kibibytes / 1024;
}

/// Runs `work(empty)` in a child that is then killed, with its store open.
template <typename Work>
bool in_a_process(Work work) {
  const double empty = mebibytes("VmRSS:");
  const pid_t child = ::fork();
  if (child == 0) {
    try {
      work(empty);
    } catch (const std::exception& error) {
      std::cerr << error.what() << '\n';
    }
    ::_exit(1);
  }
  int status = 0;
  return ::waitpid(child, &status, 0) == child && WIFSIGNALED(status) &&
         WTERMSIG(status) == SIGKILL;
}

void report_and_die(const allot::Store& store, double empty, double most) {
  const double peak = mebibytes("VmHWM:") - empty;
  const allot::RamUse ram = store.ram_use();
  std::cout << "peak " << peak << " MiB for " << store.totals().objects << " objects; index "
            << ram.index / MiB << ", directories " << ram.directories / MiB << ", buffers "
            << ram.buffers / MiB << ", samples " << ram.samples / MiB << ", model "
            << ram.model / MiB << std::endl;
  require(peak <= most, "the peak resident size stays inside the limit");
  (void)std::raise(SIGKILL);
}

/// Two threads each offer new keys, ask for earlier ones, and now and then replace one.
void offer(const std::vector<allot::Directory>& directories, std::uint64_t first,
           std::uint64_t count) {
  const std::string value(100, 'x');
  const auto run = [&](std::uint64_t thread) {
    std::mt19937_64 random(first + thread);
    for (std::uint64_t i = first + thread; i < first + count; i += 2) {
      (void)directories[i % directories.size()].put(std::to_string(i), value);
      if (random() % 4 != 0) continue;
      const std::uint64_t earlier =
          i - random() % std::min<std::uint64_t>(i + 1, 1 << (4 + random() % 18));
      const allot::Directory& directory = directories[earlier % directories.size()];
      if (!directory.get(std::to_string(earlier)) || random() % 2 == 0)
        (void)directory.put(std::to_string(earlier), value);
    }
  };
  const std::jthread other(run, 1);
  run(0);
}

std::vector<allot::Directory> directories_in(const allot::Store& store, std::uint64_t count) {
  std::vector<allot::Directory> directories;
  while (directories.size() < count) {
    directories.push_back(*must(store.directory("tenant-" + std::to_string(directories.size()))));
    if (directories.size() % 20 == 0) must(directories.back().configure({.weight = 2}));
  }
  return directories;
}

/// The directories come once the index has taken all that it may. The second process recovers.
bool within_the_budget(const Path& path, std::uint64_t directories, std::uint64_t objects) {
  const allot::Options options{.capacity = 2 * allot::GiB, .ram_budget = budget};
  const auto fill = [&](double empty) {
    const auto store = must(allot::Store::open(path, options));
    offer(directories_in(*store, 1), 0, objects / 2);
    offer(directories_in(*store, directories), objects / 2, objects / 2);
    must(store->flush());
    require(store->totals().objects > 40'000, "the budget leaves room for objects");
    report_and_die(*store, empty, static_cast<double>(budget) / MiB);
  };
  return in_a_process(fill) && in_a_process([&](double empty) {
           const auto store = must(allot::Store::open(path, options));
           if (directories == 1) must(store->set_ram_tier(12 * MiB));
           offer(directories_in(*store, directories), objects, objects / 5);
           report_and_die(*store, empty, static_cast<double>(budget) / MiB);
         });
}

/// Threads take turns to fill the tier with objects of mixed sizes. The heap would keep for each
/// thread the most that it ever had.
bool with_a_tier(const Path& path, std::uint64_t threads) {
  constexpr std::uint64_t tier = 21 * MiB;
  constexpr std::uint64_t objects = 2000;
  return in_a_process([&](double empty) {
    const auto store = must(
        allot::Store::open(path, {.capacity = 128 * MiB, .ram_tier = tier, .ram_budget = budget}));
    const auto directory = must(store->directory("a"));
    for (std::uint64_t i = 0; i < objects; ++i)
      (void)directory->put(std::to_string(i), std::string(100 + i * 7919 % 60'000, 'x'));
    must(store->flush());
    const double without = mebibytes("VmRSS:");
    std::mutex turn;
    std::latch all_have_read(static_cast<std::ptrdiff_t>(threads));
    const auto read = [&] {
      std::unique_lock lock(turn);
      for (std::uint64_t i = 0; i < objects; ++i) (void)directory->get(std::to_string(i));
      lock.unlock();
      all_have_read.arrive_and_wait();
    };
    for (std::vector<std::jthread> readers; readers.size() < threads;) readers.emplace_back(read);
    const double reported = static_cast<double>(store->ram_use().tier) / MiB;
    const double taken = mebibytes("VmRSS:") - without;
    std::cout << "the tier reports " << reported << " MiB and took " << taken << ", ";
    require(reported > 20 && std::abs(taken - reported) < 4, "the tier reports what it takes");
    report_and_die(*store, empty, static_cast<double>(budget) / MiB);
  });
}

/// A hundred live at a time in a full store, and the process is killed after each fifth of them.
bool come_and_go(const Path& path, std::uint64_t tenants) {
  constexpr std::uint64_t alive = 100;
  const std::string value(1000, 'x');
  const auto serve = [&](const allot::Store& store, std::uint64_t tenant) {
    const auto directory = must(store.directory(std::to_string(tenant)));
    require(directory->get("key").missed(), "a new tenant starts empty");
    if (tenant % 100 == 0) must(directory->configure({.min_capacity = 64 << 10}));
    require(!directory->put("key", value).failed(), "a tenant can put");
    (void)must(store.directory("resident"))->put(std::to_string(tenant), value);
    if (tenant >= alive) must(must(store.directory(std::to_string(tenant - alive)))->drop());
  };
  for (std::uint64_t first = 0; first < tenants; first += tenants / 5) {
    const bool survived = in_a_process([&](double empty) {
      const auto store = must(allot::Store::open(path, {.capacity = 16 * MiB}));
      require(store->directory_names().size() == (first == 0 ? 0 : alive + 1),
              "the tenants are as they were flushed");
      const auto start = std::chrono::steady_clock::now();
      for (std::uint64_t tenant = first; tenant < first + tenants / 5; ++tenant)
        serve(*store, tenant);
      must(store->flush());
      const std::chrono::duration<double, std::micro> took =
          std::chrono::steady_clock::now() - start;
      std::cout << took.count() * 5 / static_cast<double>(tenants) << " us a tenant, ";
      report_and_die(*store, empty, 48);
    });
    if (!survived) return false;
  }
  return true;
}

}  // namespace

int main(int argc, char** argv) try {
  const std::vector<std::string> words(argv + 1, argv + argc);
  const std::uint64_t count = std::stoull(words.at(1));
  const allot::test::TempFolder folder;
  const Path path = folder / "store";
  if (words[0] == "tenants") return come_and_go(path, count) ? 0 : 1;
  if (words[0] == "readers") return with_a_tier(path, count) ? 0 : 1;
  const bool of_objects = words[0] == "objects";
  return within_the_budget(path, of_objects ? 1 : count, of_objects ? count : 3'000'000) ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 2;
}

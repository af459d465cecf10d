// Memory, restarts and time per operation, with many objects or many directories.
#include <fmt/format.h>

#include <csignal>
#include <cstdio>
#include <sstream>

#include "cache.h"
#include "programs.h"
#include "workload.h"

namespace allot::bench {
namespace {

constexpr std::size_t small_object_size = 256;

struct Population {
  std::uint64_t objects = 0;
  std::uint64_t directories = 1;
  std::uint64_t capacity = 0;
};

// Objects dealt out to directories in turn.
class PopulatedStore {
 public:
  PopulatedStore(const std::filesystem::path& path, Population population)
      : objects_(population.objects),
        store_(must(Store::open(path, {.capacity = population.capacity}))) {
    for (std::uint64_t i = 0; i < population.directories; ++i) {
      directories_.push_back(must(store_.directory(fmt::format("directory-{}", i))));
    }
  }

  /// Returns seconds per put.
  [[nodiscard]] double put_all() const {
    const Stopwatch watch;
    for (std::uint64_t i = 0; i < objects_; ++i) must(directory_of(i).put(Key(i), values_[i]));
    must(store_.flush());
    return watch.seconds() / static_cast<double>(objects_);
  }

  /// Returns seconds per get.
  double get_some(std::uint64_t count) const {
    const Stopwatch watch;
    for (std::uint64_t number = 0; number < count; ++number) {
      const std::uint64_t i = scatter(number) % objects_;
      check_value(must(directory_of(i).get(Key(i))).bytes(), values_[i]);
    }
    return watch.seconds() / static_cast<double>(count);
  }

  void check_all_held() const {
    if (store_.stats().objects != objects_) throw std::runtime_error("objects are missing");
  }

 private:
  [[nodiscard]] const Directory& directory_of(std::uint64_t i) const {
    return directories_[i % directories_.size()];
  }

  std::uint64_t objects_;
  Values values_{small_object_size};
  Store store_;
  std::vector<Directory> directories_;
};

// One process fills a store, reads from it and is killed; a second opens it again.
struct Life {
  double put_seconds = 0;
  double get_seconds = 0;
  double restart_seconds = 0;
  /// The higher of the two processes' peaks.
  double peak_bytes = 0;
};

Life live(const Settings& settings, Population population) {
  const Scratch folder(settings);
  const auto child = [&](const char* job, int signal) {
    return std::istringstream(
        run_program({"/proc/self/exe", "--child", job, folder.path() / "store",
                     std::to_string(population.objects), std::to_string(population.directories),
                     std::to_string(population.capacity), std::to_string(settings.scaled(500'000))},
                    signal));
  };
  folder.settle();
  wake_free_memory(population.objects * (small_object_size + 128));
  Life life;
  double restart_peak = 0;
  child("fill", SIGKILL) >> life.put_seconds >> life.get_seconds >> life.peak_bytes;
  child("restart", 0) >> life.restart_seconds >> restart_peak;
  life.peak_bytes = std::max(life.peak_bytes, restart_peak);
  return life;
}

// Several rows read each life: a row's nth round takes the nth, and only the first row waits.
class Lives {
 public:
  Lives(Settings settings, Population population)
      : settings_(std::move(settings)), population_(population) {}

  const Life& at(std::size_t round) {
    while (lives_.size() <= round) lives_.push_back(live(settings_, population_));
    return lives_[round];
  }

 private:
  Settings settings_;
  Population population_;
  std::vector<Life> lives_;
};

Contender figure_of(std::string name, const Shared<Lives>& lives, double Life::*figure,
                    double factor) {
  return by_round(std::move(name),
                  [=](std::size_t round) { return lives->at(round).*figure * factor; });
}

void add_growth_rows(const std::string& what, const std::string& many, const Shared<Lives>& large,
                     const std::string& few, const Shared<Lives>& small, std::vector<Row>& rows) {
  for (const auto& [operation, figure] :
       {std::pair{"put", &Life::put_seconds}, std::pair{"get", &Life::get_seconds}}) {
    rows.push_back({fmt::format("scale/{}/{}", what, operation),
                    "us",
                    Better::lower,
                    1.5,
                    {figure_of(many, large, figure, 1e6), figure_of(few, small, figure, 1e6)}});
  }
}

}  // namespace

void run_child(const std::vector<std::string>& arguments) {
  const auto number = [&](std::size_t i) { return std::stoull(arguments.at(i)); };
  const std::uint64_t gets = number(5);
  const Stopwatch watch;
  const PopulatedStore store(arguments.at(1), {number(2), number(3), number(4)});
  if (arguments[0] == "restart") {
    store.get_some(1);
    const double seconds = watch.seconds();
    store.check_all_held();
    store.get_some(gets / 10 + 1);
    fmt::print("{} {}\n", seconds, peak_resident_bytes());
    return;
  }
  const double put_seconds = store.put_all();
  store.get_some(gets);  // The kernel may have dropped pages while the store was filled.
  const double get_seconds = store.get_some(gets);
  fmt::print("{} {} {}\n", put_seconds, get_seconds, peak_resident_bytes());
  std::fflush(stdout);
  std::raise(SIGKILL);
}

void add_scale_rows(const Settings& settings, std::vector<Row>& rows) {
  const std::uint64_t many = settings.scaled(10'000'000);
  const std::uint64_t capacity = std::max(settings.scaled(4 * GiB), 64 * MiB);
  const auto lives = [&](std::uint64_t objects, std::uint64_t directories) {
    return Shared<Lives>::from(settings, Population{objects, directories, capacity});
  };
  const auto large = lives(many, 10);
  const auto medium = lives(many / 10, 10);
  add_growth_rows("objects", "10 million", large, "1 million", medium, rows);
  add_growth_rows("directories", "10,000", lives(many / 10, settings.scaled(10'000)), "10", medium,
                  rows);
  rows.push_back({"scale/restart",
                  "s",
                  Better::lower,
                  0.1,
                  {figure_of("restart", large, &Life::restart_seconds, 1),
                   figure_of("puts", large, &Life::put_seconds, static_cast<double>(many))}});
  // The line through the peaks at both sizes: its slope, and its height at no objects.
  const auto per_object = [=](std::size_t round) {
    const std::uint64_t more = many - many / 10;
    return (large->at(round).peak_bytes - medium->at(round).peak_bytes) / static_cast<double>(more);
  };
  const auto base = [=](std::size_t round) {
    return (large->at(round).peak_bytes - per_object(round) * static_cast<double>(many)) / MiB;
  };
  rows.push_back({"scale/ram/base", "MiB", Better::lower, 64, {by_round("allot", base)}});
  rows.push_back({"scale/ram/object", "bytes", Better::lower, 24, {by_round("allot", per_object)}});
}

}  // namespace allot::bench

// What large objects cost in RAM, and in time as the store grows.
#include <fmt/format.h>

#include <algorithm>

#include "cache.h"
#include "format/geometry.h"
#include "log/simulation.h"
#include "open/open.h"
#include "programs.h"
#include "workload.h"

namespace allot::bench {
namespace {

constexpr std::uint64_t large_size = 8 * MiB;

// A full store on a simulated device.
class FullStore {
 public:
  explicit FullStore(std::uint64_t capacity)
      : store_(must(
            store::open_wired({}, {.capacity = capacity}, {.background = true, .simulate = true}))),
        directory_(must(store_.directory(directory_name))) {
    must(directory_.configure({.policy = "last-update"}));
    seconds_per_put(capacity / large_size * 65 / 64 + 1);
    if (store_.stats().counters.evictions == 0) throw std::runtime_error("the store is not full");
  }

  double seconds_per_put(std::uint64_t count) {
    const Stopwatch watch;
    for (std::uint64_t i = 0; i < count; ++i) must(directory_.put(Key(next_++), value_));
    must(store_.flush());
    return watch.seconds() / static_cast<double>(count);
  }

 private:
  Store store_;
  Directory directory_;
  std::string value_ = std::string(large_size, 'x');
  std::uint64_t next_ = 0;
};

}  // namespace

void run_large_child(const std::vector<std::string>& arguments) {
  const std::uint64_t objects = std::stoull(arguments.at(1));
  const Store store =
      must(store::open_wired(arguments.at(0), {.capacity = objects * large_size / 7 * 8 + 16 * MiB},
                             {.device = log::make_empty_device()}));
  const Directory directory = must(store.directory(directory_name));
  const std::string value(large_size, 'x');
  for (std::uint64_t i = 0; i < objects; ++i) must(directory.put(Key(i), value));
  must(store.flush());
  if (store.stats().objects != objects) throw std::runtime_error("objects are missing");
  fmt::print("{}\n", peak_resident_bytes());
}

void add_large_rows(const Settings& settings, std::vector<Row>& rows) {
  const auto ram_per_mebibyte = [=] {
    const std::uint64_t many = std::max<std::uint64_t>(settings.scaled(25'000), 10);
    const auto peak_with = [&](std::uint64_t objects) {
      const Scratch folder(settings);
      return std::stod(run_program(
          {"/proc/self/exe", "--large-child", folder.path() / "store", std::to_string(objects)}));
    };
    const std::uint64_t more = (many - many / 10) * large_size / MiB;
    return Sample{(peak_with(many) - peak_with(many / 10)) / static_cast<double>(more)};
  };
  rows.push_back(
      {"scale/large/ram", "bytes/MiB", Better::lower, 64, {{"allot", ram_per_mebibyte}}});

  Row put{"scale/large/put", "us", Better::lower, 1.5};
  for (const auto& [name, capacity] : {std::pair{"16 TiB", 16 * TiB}, {"16 GiB", 16 * GiB}}) {
    // The smallest scale is for trying the rows out.
    const auto scaled = static_cast<std::uint64_t>(static_cast<double>(capacity) *
                                                   std::min(settings.scale * settings.scale, 1.0));
    const auto store = Shared<FullStore>::from(std::max(scaled, 64 * MiB));
    put.contenders.push_back(
        {name, [=] { return Sample{store->seconds_per_put(settings.scaled(20'000)) * 1e6}; }});
  }
  rows.push_back(put);
}

}  // namespace allot::bench

// What the compactor and the allocator cost those who get and put.
#include <fmt/format.h>

#include <cmath>
#include <future>
#include <thread>

#include "cache.h"
#include "workload.h"

namespace allot::bench {
namespace {

constexpr std::size_t busy_object_size = 4 * KiB;

// One thread gets hot objects while another puts new ones at a steady rate. In a full store the
// compactor must free extents for those, and re-append the hot objects that lie in them.
Sample gets_beside_puts(const Settings& settings, bool full) {
  constexpr std::uint64_t puts_per_tick = 25;
  constexpr std::chrono::milliseconds tick{1};
  const std::uint64_t held = std::max<std::uint64_t>(settings.scaled(32'768), 8192);
  const std::uint64_t hot = held / 4;
  const Values values(busy_object_size);
  const Scratch folder(settings);
  const std::uint64_t capacity = held * busy_object_size * (full ? 1 : 8);
  const Store store = must(Store::open(folder.path() / "store", {.capacity = capacity}));
  const Directory directory = must(store.directory(directory_name));
  must(directory.configure({.policy = "last-request"}));
  const auto get_hot = [&](std::uint64_t number, Caller&) {
    const std::uint64_t i = scatter(number) % hot;
    if (const auto found = directory.get(Key(i))) return check_value(found->bytes(), values[i]);
    must(directory.put(Key(i), values[i]));
  };
  std::uint64_t next = hot;
  const auto put_new = [&] {
    must(directory.put(Key(next), values[next]));
    ++next;
  };
  run_loop({1, 2 * held}, [&](std::uint64_t number, Caller& caller) {
    get_hot(number, caller);
    put_new();
  });
  must(store.flush());
  folder.settle();

  const std::uint64_t evictions = store.stats().counters.evictions;
  const double seconds = std::max(2 * settings.scale, 0.2);
  auto putter = std::async(std::launch::async, [&] {
    const Stopwatch watch;
    for (auto due = std::chrono::steady_clock::now(); watch.seconds() < seconds; due += tick) {
      std::this_thread::sleep_until(due);
      for (std::uint64_t i = 0; i < puts_per_tick; ++i) put_new();
    }
  });
  Sample sample = run_loop({.seconds = seconds}, get_hot);
  putter.get();
  if ((store.stats().counters.evictions > evictions) != full) {
    throw std::runtime_error(full ? "the full store evicted nothing" : "the roomy store evicted");
  }
  sample.value = sample.p99;
  return sample;
}

// Eight directories in a full store of 4 GiB. Each request is a get, and after a miss a put. The
// directories are alike, so equal fixed shares are right, and the allocator has nothing to win.
class BusyStore {
 public:
  BusyStore(const Settings& settings, bool adaptive)
      : capacity_(std::max(settings.scaled(4 * GiB), 64 * MiB)),
        keys_(capacity_ / busy_object_size * 4),
        seconds_(2 * settings.scale),
        folder_(settings),
        store_(must(Store::open(folder_.path() / "store", {.capacity = capacity_}))) {
    constexpr unsigned count = 8;
    const std::uint64_t share = capacity_ / count * 9 / 10;
    for (unsigned i = 0; i < count; ++i) {
      directories_.push_back(must(store_.directory(fmt::format("directory-{}", i))));
      if (adaptive) continue;
      must(directories_.back().configure(
          {.min_capacity = share, .max_capacity = share, .policy = "last-request"}));
    }
    for (std::uint64_t i = keys_ / 4; i-- > 0;) request(i);
    measure();
  }

  Sample measure() {
    must(store_.flush());
    folder_.settle();
    folder_.recall();
    // Zipf's law with exponent 1: the logarithm of a key's rank is uniform.
    const double log_keys = std::log(static_cast<double>(keys_));
    return run_loop({.seconds = seconds_}, [&](std::uint64_t, Caller&) {
      const double uniform = static_cast<double>(scatter(++requests_)) * 0x1p-64;
      request(static_cast<std::uint64_t>(std::exp(uniform * log_keys)));
    });
  }

 private:
  void request(std::uint64_t i) {
    const Directory& directory = directories_[i % directories_.size()];
    if (const auto found = directory.get(Key(i))) return check_value(found->bytes(), values_[i]);
    if (const PutResult put = directory.put(Key(i), values_[i]); put.failed()) must(put);
  }

  std::uint64_t capacity_;
  std::uint64_t keys_;
  double seconds_;
  std::uint64_t requests_ = 0;
  Values values_{busy_object_size};
  Scratch folder_;
  Store store_;
  std::vector<Directory> directories_;
};

}  // namespace

void add_allocator_rows(const Settings& settings, std::vector<Row>& rows) {
  rows.push_back({row_name("compaction-p99", busy_object_size),
                  "us",
                  Better::lower,
                  2,
                  {{"compacting", [=] { return gets_beside_puts(settings, true); }},
                   {"not", [=] { return gets_beside_puts(settings, false); }}}});
  const auto adaptive = Shared<BusyStore>::from(settings, true);
  const auto fixed = Shared<BusyStore>::from(settings, false);
  rows.push_back({row_name("allocator", busy_object_size),
                  "requests/s",
                  Better::higher,
                  0.9,
                  {{"adaptive", [=] { return adaptive->measure(); }},
                   {"fixed", [=] { return fixed->measure(); }}}});
}

}  // namespace allot::bench

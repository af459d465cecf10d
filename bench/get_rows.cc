// Uniformly random gets: from the page cache, from the RAM tier and from the device.
#include <fmt/format.h>

#include <algorithm>

#include "cache.h"
#include "programs.h"
#include "workload.h"

namespace allot::bench {
namespace {

constexpr double get_seconds = 0.4;
constexpr double device_get_seconds = 1;

// A cache that holds 256 MiB or 50,000 objects, whichever is less.
class LoadedCache {
 public:
  LoadedCache(const Settings& settings, Engine engine, std::size_t size)
      : engine_(engine),
        size_(size),
        count_(settings.scaled(std::min<std::uint64_t>(256 * MiB / size, 50'000))),
        seconds_(get_seconds * settings.scale),
        device_seconds_(device_get_seconds * settings.scale),
        values_(size),
        folder_(settings) {
    open();
    for (std::uint64_t i = 0; i < count_; ++i) cache_->put(Key(i), values_[i]);
    cache_->flush();
  }

  Sample warm(unsigned threads) {
    if (!cache_) open();
    if (!is_warm_) run_loop({1, count_}, [&](std::uint64_t i, Caller& caller) { get(i, caller); });
    is_warm_ = true;
    return run_loop({.threads = threads, .seconds = seconds_},
                    [&](std::uint64_t i, Caller& caller) { get(pick(i), caller); });
  }

  // Few enough gets that most find nothing of theirs in the page cache.
  Sample cold() {
    close();
    open();
    folder_.forget();
    const std::uint64_t pages = count_ * size_ / (4 * KiB);
    return run_loop({1, std::min(count_, pages) / 4 + 1, seconds_},
                    [&](std::uint64_t i, Caller& caller) { get(pick(i), caller); });
  }

  // For allot alone: direct I/O, through a queue at any depth above 1.
  Sample direct(unsigned depth) {
    close();
    const Store store = must(Store::open(folder_.path() / "store", {.direct_io = true}));
    if (const std::string why = store.stats().io_fallback; !why.empty()) {
      throw std::runtime_error(why);
    }
    const Directory directory = must(store.directory(directory_name));
    const auto measure = [&] {
      if (depth > 1) return queued(must(store.queue(depth)), directory, depth);
      return run_loop({.seconds = device_seconds_}, [&](std::uint64_t i, Caller&) {
        check_value(must(directory.get(Key(pick(i)))).bytes(), values_[pick(i)]);
      });
    };
    measure();  // The store has just been opened, and is still sizing its samples.
    return measure();
  }

  // Over the same bytes of the same file, which a new store fills from the front.
  // It warms up as long as allot does, since a device may allow a burst above its steady rate.
  Sample fio_direct(unsigned depth) {
    close();
    const double milliseconds = std::max(device_seconds_ * 1000, 10.0);
    return run_fio(
        folder_.path() / "store" / "data",
        {"--readonly", "--rw=randread", "--direct=1", "--norandommap", "--time_based",
         depth > 1 ? "--ioengine=io_uring" : "--ioengine=psync", fmt::format("--iodepth={}", depth),
         fmt::format("--bs={}", std::max<std::size_t>(size_, 512)),
         fmt::format("--size={}", count_ * size_),
         fmt::format("--ramp_time={:.0f}ms", milliseconds),
         fmt::format("--runtime={:.0f}ms", milliseconds)});
  }

 private:
  void open() { cache_ = engine_.open(folder_.path(), roomy_capacity(count_, size_)); }

  void close() {
    cache_.reset();
    is_warm_ = false;
    folder_.forget();
  }

  [[nodiscard]] std::uint64_t pick(std::uint64_t number) const { return scatter(number) % count_; }
  void get(std::uint64_t i, Caller& caller) { cache_->get(Key(i), values_[i], caller); }

  Sample queued(Queue queue, const Directory& directory, unsigned depth) {
    std::vector<double> times;
    bool failure = false;
    const Stopwatch watch;
    for (std::uint64_t asked = 0; !failure && watch.seconds() < device_seconds_; queue.wait()) {
      for (const double start = watch.seconds(); queue.pending() < depth; ++asked) {
        const std::uint64_t i = pick(asked);
        queue.get(directory, Key(i), {}, [&, i, start](const Lookup<Object>& found) {
          times.push_back(watch.seconds() - start);
          if (!found || !resembles(found->bytes(), values_[i])) failure = true;
        });
      }
    }
    if (failure) throw std::runtime_error("a queued get did not return its bytes");
    const double rate = static_cast<double>(times.size()) / watch.seconds();
    return with_percentiles(rate, std::move(times));
  }

  Engine engine_;
  std::size_t size_;
  std::uint64_t count_;
  double seconds_;
  double device_seconds_;
  Values values_;
  Scratch folder_;
  std::unique_ptr<Cache> cache_;
  bool is_warm_ = false;
};

struct Loaded {
  Loaded(const Settings& settings, Engine engine, std::size_t size)
      : name(engine.name), cache(Shared<LoadedCache>::from(settings, engine, size)) {}

  [[nodiscard]] Contender warm(unsigned threads, const std::string& as = {}) const {
    return {as.empty() ? name : as, [*this, threads] { return cache->warm(threads); }};
  }
  [[nodiscard]] Contender cold() const {
    return {name, [*this] { return cache->cold(); }};
  }

  std::string name;
  Shared<LoadedCache> cache;
};

std::optional<double> warm_goal(std::size_t size) {
  if (size == MiB) return std::nullopt;
  return size <= 4 * KiB ? 2 : 1;
}

void add_get_rows_of_size(const Settings& settings, std::size_t size, std::vector<Row>& rows) {
  const Loaded ours(settings, allot_engine, size);
  const Loaded tiered(settings, {"allot", open_allot_ram}, size);
  const Loaded files(settings, files_engine, size);
  const Loaded blobdb(settings, blobdb_engine, size);
  const Loaded lmdb(settings, lmdb_engine, size);
  const auto add = [&](std::string name, std::optional<double> goal, std::vector<Contender> all) {
    rows.push_back({std::move(name), "gets/s", Better::higher, goal, std::move(all)});
  };
  for (unsigned threads = 1; threads <= max_threads; ++threads) {
    add(row_name("get", size, threads), warm_goal(size),
        {ours.warm(threads), files.warm(threads), blobdb.warm(threads)});
  }
  add(row_name("get-scaling", size), 1.7, {ours.warm(2, "2 threads"), ours.warm(1, "1 thread")});
  add(row_name("get-mapped", size), std::nullopt, {ours.warm(1), lmdb.warm(1)});
  for (unsigned threads = 1; threads <= max_threads; ++threads) {
    add(row_name("get-ram", size, threads), 1, {tiered.warm(threads), lmdb.warm(threads)});
  }
  add(row_name("get-cold", size), std::nullopt,
      {ours.cold(), files.cold(), blobdb.cold(), lmdb.cold()});
  for (const unsigned depth : {1, 64}) {
    add(fmt::format("{}/depth-{}", row_name("get-device", size), depth), 0.85,
        {{"allot", [=] { return ours.cache->direct(depth); }},
         {"fio", [=] { return ours.cache->fio_direct(depth); }}});
  }
}

}  // namespace

void add_get_rows(const Settings& settings, std::vector<Row>& rows) {
  for (const std::size_t size : object_sizes) add_get_rows_of_size(settings, size, rows);
}

}  // namespace allot::bench

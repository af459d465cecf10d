// Puts into an empty cache and into a full one, and the import of a folder.
#include <fmt/format.h>

#include <algorithm>
#include <fstream>

#include "cache.h"
#include "programs.h"
#include "workload.h"

namespace allot::bench {
namespace {

// A run of puts ends at the first of these, and is then flushed.
constexpr std::uint64_t most_put_bytes = 512 * MiB;
constexpr std::uint64_t most_puts = 1'000'000;
constexpr double most_put_seconds = 0.6;

std::uint64_t puts_of_size(const Settings& settings, std::size_t size) {
  return settings.scaled(std::min(most_put_bytes / size, most_puts));
}

Contender putting(const Settings& settings, Engine engine, std::size_t size, unsigned threads) {
  return {engine.name, [=] {
            const std::uint64_t count = puts_of_size(settings, size);
            const Values values(size);
            const Scratch folder(settings);
            const auto cache = engine.open(folder.path(), roomy_capacity(count, size));
            folder.settle();
            wake_free_memory(settings.scaled(most_put_bytes * 3 / 2));
            return run_loop({threads, count, most_put_seconds, [&] { cache->flush(); }},
                            [&](std::uint64_t i, Caller&) { cache->put(Key(i), values[i]); });
          }};
}

// Each key has a flushed value, and they come in another order than they did then.
Contender overwriting(const Settings& settings, Engine engine, std::size_t size) {
  return {engine.name, [=] {
            const std::uint64_t count = puts_of_size(settings, size) / 2;
            const Values values(size);
            const Scratch folder(settings);
            const auto cache = engine.open(folder.path(), roomy_capacity(2 * count, size));
            for (std::uint64_t i = 0; i < count; ++i) cache->put(Key(i), values[i]);
            cache->flush();
            folder.settle();
            wake_free_memory(settings.scaled(most_put_bytes * 3 / 2));
            return run_loop(
                {1, count, most_put_seconds, [&] { cache->flush(); }},
                [&](std::uint64_t i, Caller&) { cache->put(Key(i * 7919 % count), values[i]); });
          }};
}

// Into a new, preallocated file, as allot's puts go.
Contender fio_writing(const Settings& settings, std::string name, std::vector<std::string> mode) {
  mode.insert(mode.end(), {"--rw=write", "--bs=1M", "--fallocate=native", "--end_fsync=1",
                           fmt::format("--size={}M", puts_of_size(settings, MiB))});
  return {std::move(name), [=] {
            const Scratch folder(settings);
            folder.settle();
            wake_free_memory(settings.scaled(most_put_bytes * 3 / 2));
            return run_fio(folder.path() / "data", mode);
          }};
}

// Each put costs the oldest object its place.
class FullCache {
 public:
  FullCache(const Settings& settings, Engine engine, std::size_t size)
      : held_(settings.scaled(std::min<std::uint64_t>(128 * MiB / size, 20'000))),
        values_(size),
        folder_(settings),
        cache_(engine.open(folder_.path(), std::max(held_ * (size + 128), 32 * MiB))) {
    while (next_ < held_ + held_ / 2) put_next();
    cache_->flush();
  }

  Sample measure() {
    folder_.settle();
    return run_loop({1, 4 * held_, most_put_seconds, [&] { cache_->flush(); }},
                    [&](std::uint64_t, Caller&) { put_next(); });
  }

 private:
  void put_next() {
    if (next_ >= held_) cache_->evict(Key(next_ - held_));
    cache_->put(Key(next_), values_[next_]);
    ++next_;
  }

  std::uint64_t held_;
  std::uint64_t next_ = 0;
  Values values_;
  Scratch folder_;
  std::unique_ptr<Cache> cache_;
};

// Both commands end with their data durable. The files are in the page cache for both.
class SmallFiles {
 public:
  explicit SmallFiles(const Settings& settings)
      : settings_(settings), count_(settings.scaled(40'000)), source_(settings) {
    const Values values(4 * KiB);
    for (std::uint64_t i = 0; i < count_; ++i) {
      const auto folder = source_.path() / fmt::format("directory-{}", i % 10);
      std::filesystem::create_directory(folder);
      std::ofstream(folder / std::string_view(Key(i))) << values[i];
    }
  }

  [[nodiscard]] Sample import() const {
    const Scratch target(settings_);
    const std::string store = target.path() / "store";
    const std::string capacity = std::to_string(roomy_capacity(count_, 4 * KiB));
    return time({{settings_.command, "create", store, "--capacity", capacity},
                 {settings_.command, "import", store, source_.path()}});
  }

  [[nodiscard]] Sample copy() const {
    const Scratch target(settings_);
    return time({{"cp", "-r", source_.path(), target.path()}, {"sync", "-f", target.path()}});
  }

 private:
  [[nodiscard]] Sample time(const std::vector<std::vector<std::string>>& commands) const {
    source_.settle();
    const Stopwatch watch;
    for (const auto& command : commands) run_program(command);
    return {static_cast<double>(count_) / watch.seconds()};
  }

  Settings settings_;
  std::uint64_t count_;
  Scratch source_;
};

std::optional<double> put_goal(std::size_t size) {
  if (size == MiB) return std::nullopt;
  return size <= 4 * KiB ? 2 : 1.3;
}

}  // namespace

void add_put_rows(const Settings& settings, std::vector<Row>& rows) {
  for (const std::size_t size : object_sizes) {
    for (unsigned threads = 1; threads <= max_threads; ++threads) {
      Row row{row_name("put", size, threads), "puts/s", Better::higher, put_goal(size)};
      for (const Engine engine : {allot_engine, files_engine, blobdb_engine, lmdb_engine}) {
        row.contenders.push_back(putting(settings, engine, size, threads));
      }
      rows.push_back(std::move(row));
    }
  }
  Row overwrites{row_name("overwrite", 256), "puts/s", Better::higher, put_goal(256)};
  for (const Engine engine : {allot_engine, files_engine, blobdb_engine, lmdb_engine})
    overwrites.contenders.push_back(overwriting(settings, engine, 256));
  rows.push_back(std::move(overwrites));
  rows.push_back(
      {row_name("put-limit", MiB),
       "puts/s",
       Better::higher,
       0.85,
       {putting(settings, allot_engine, MiB, 1), fio_writing(settings, "fio", {"--ioengine=psync"}),
        fio_writing(settings, "fio-direct",
                    {"--ioengine=io_uring", "--direct=1", "--iodepth=8"})}});

  for (const std::size_t size : object_sizes) {
    Row row{row_name("put-full", size), "puts/s", Better::higher, 1};
    for (const Engine engine :
         {Engine{"allot", open_allot_fifo}, files_engine, blobdb_engine, lmdb_engine}) {
      const auto cache = Shared<FullCache>::from(settings, engine, size);
      // LMDB rewrites the same pages in memory, and the device sees them once, at the flush.
      const bool compared = engine.open != open_lmdb;
      row.contenders.push_back({engine.name, [=] { return cache->measure(); }, compared});
    }
    rows.push_back(std::move(row));
  }

  const auto files = Shared<SmallFiles>::from(settings);
  rows.push_back(
      {row_name("import", 4 * KiB),
       "files/s",
       Better::higher,
       2,
       {{"allot", [=] { return files->import(); }}, {"cp", [=] { return files->copy(); }}}});
}

}  // namespace allot::bench

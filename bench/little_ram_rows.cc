// What a disk cache is for: requests from several threads, with RAM for 1/16 of the data.
//
// Limiting the page cache takes privileges. So the clock is stopped, and a contender's files are
// dropped from it, each time that requests have touched twice its part of the RAM.
#include <sys/resource.h>

#include <atomic>
#include <deque>

#include "memcached.h"
#include "tenants.h"

namespace allot::bench {
namespace {

constexpr unsigned request_threads = 8;
constexpr std::uint64_t data_per_ram = 16;
constexpr unsigned drops_per_round = 4;

// Each thread has its own objects, and so its own list.
class PeerUnderLrus {
 public:
  PeerUnderLrus(const std::shared_ptr<Cache>& cache, std::uint64_t capacity,
                const Catalogue& catalogue) {
    while (lists_.size() < request_threads)
      lists_.emplace_back(cache, capacity / request_threads, catalogue);
  }

  bool request(std::uint64_t i, std::string_view value, Caller& caller) {
    return lists_[caller.thread].request(i, value, caller);
  }
  void flush() { lists_.front().flush(); }

 private:
  std::deque<PeerUnderLru> lists_;
};

template <typename Server>
double user_seconds_of(Server& /*server*/) {
  rusage usage{};
  ::getrusage(RUSAGE_SELF, &usage);
  return static_cast<double>(usage.ru_utime.tv_sec) +
         static_cast<double>(usage.ru_utime.tv_usec) / 1e6;
}

double user_seconds_of(Memcached& server) { return server.user_seconds(); }

class LittleRamRounds {
 public:
  struct Round {
    Sample speed;
    double hit_ratio = 0;
    double user_microseconds = 0;
  };

  LittleRamRounds(const Settings& settings, Engine engine)
      : settings_(settings), catalogue_(capacity()) {
    const Scratch folder(settings);
    const std::uint64_t ram = capacity() / data_per_ram;
    if (engine.open == open_allot) {
      serve(TenantStore(folder.path(), {.capacity = capacity(), .ram_budget = ram / 2}), folder);
    } else if (engine.open == nullptr) {
      serve(Memcached(folder.path(), capacity(), ram / 2, request_threads), folder);
    } else {
      serve(PeerUnderLrus(engine.open(folder.path(), capacity()), capacity(), catalogue_), folder);
    }
  }

  /// The first round only warms the cache up.
  [[nodiscard]] const Round& at(std::size_t round) const { return rounds_.at(round + 1); }

 private:
  [[nodiscard]] std::uint64_t capacity() const { return std::max(settings_.scaled(2 * GiB), GiB); }

  /// The object of the thread that gets this request.
  [[nodiscard]] std::uint64_t pick(std::uint64_t request) const {
    const std::uint64_t row =
        std::min(catalogue_.pick(request), catalogue_.count() - request_threads) / request_threads;
    return row * request_threads + request % request_threads;
  }

  /// Half of the RAM is for the process, and on average as much for the page cache.
  [[nodiscard]] std::uint64_t requests_until_drop(std::uint64_t first) const {
    std::vector<bool> touched(catalogue_.count());
    std::uint64_t count = 0;
    for (std::uint64_t bytes = 0; bytes < capacity() / data_per_ram || count % request_threads != 0;
         ++count) {
      const std::uint64_t i = pick(first + count);
      bytes += touched[i] ? 0 : catalogue_[i].size();
      touched[i] = true;
    }
    return count;
  }

  template <typename Server>
  void serve(Server server, const Scratch& folder) {
    const std::uint64_t filled = catalogue_.count() / 4 / request_threads * request_threads;
    run_loop({.threads = request_threads, .operations = filled}, [&](std::uint64_t number,
                                                                     Caller& caller) {
      const std::uint64_t i = filled - request_threads - (number - caller.thread) + caller.thread;
      server.request(i, catalogue_[i], caller);
    });
    server.flush();
    while (rounds_.size() <= settings_.rounds) rounds_.push_back(run_round(server, folder));
  }

  template <typename Server>
  Round run_round(Server& server, const Scratch& folder) {
    const std::uint64_t first = requests_;
    std::atomic<std::uint64_t> hits{0};
    const auto request = [&](std::uint64_t number, Caller& caller) {
      const std::uint64_t i = pick(requests_ + number);
      if (server.request(i, catalogue_[i], caller)) ++hits;
    };
    const auto finish = [&] {
      server.flush();
      folder.settle();
    };
    Round round;
    double seconds = 0;
    double user_seconds = 0;
    for (unsigned drop = 0; drop < drops_per_round; ++drop) {
      const std::uint64_t count = requests_until_drop(requests_);
      folder.forget();
      user_seconds -= user_seconds_of(server);
      round.speed =
          run_loop({.threads = request_threads, .operations = count, .finish = finish}, request);
      user_seconds += user_seconds_of(server);
      seconds += static_cast<double>(count) / round.speed.value;
      requests_ += count;
    }
    const auto count = static_cast<double>(requests_ - first);
    round.speed.value = count / seconds;
    round.hit_ratio = static_cast<double>(hits) / count;
    round.user_microseconds = 1e6 * user_seconds / count;
    return round;
  }

  Settings settings_;
  Catalogue catalogue_;
  std::uint64_t requests_ = 0;
  std::vector<Round> rounds_;
};

}  // namespace

void add_little_ram_rows(const Settings& settings, std::vector<Row>& rows) {
  Row speed{"requests/little-ram/speed", "requests/s", Better::higher, 1};
  Row hits{"requests/little-ram/hit-ratio", "%"};
  Row cpu{"requests/little-ram/user-time", "us", Better::lower};
  for (const Engine engine :
       {allot_engine, files_engine, blobdb_engine, Engine{"memcached", nullptr}}) {
    const auto rounds = Shared<LittleRamRounds>::from(settings, engine);
    speed.contenders.push_back(
        by_round(engine.name, [=](std::size_t round) { return rounds->at(round).speed; }));
    hits.contenders.push_back(by_round(
        engine.name, [=](std::size_t round) { return 100 * rounds->at(round).hit_ratio; }));
    cpu.contenders.push_back(by_round(
        engine.name, [=](std::size_t round) { return rounds->at(round).user_microseconds; }));
  }
  rows.insert(rows.end(), {speed, hits, cpu});
}

}  // namespace allot::bench

// How long Queue::poll() keeps an event loop that offers more than the store can write.
#include <thread>

#include "cache.h"
#include "workload.h"

namespace allot::bench {
namespace {

class OverloadedQueue {
 public:
  struct Round {
    /// The value is the p99.9.
    Sample polls;
    /// The rate of the offers over that of blocking puts: 2, unless the loop fell behind.
    double load = 0;
  };

  OverloadedQueue(const Settings& settings, std::size_t size)
      : seconds_(2 * settings.scale),
        capacity_(std::max(settings.scaled(GiB), 32 * MiB)),
        values_(size),
        folder_(settings),
        store_(must(Store::open(folder_.path() / "store", {.capacity = capacity_}))),
        directory_(must(store_.directory(directory_name))) {
    must(directory_.configure({.policy = "last-update"}));
    put_blocking({.operations = capacity_ / size});
  }

  const Round& at(std::size_t round) {
    while (rounds_.size() <= round) {
      folder_.settle();
      rounds_.push_back(overload(put_blocking({.seconds = seconds_ / 2})));
    }
    return rounds_[round];
  }

 private:
  /// Returns puts per second.
  double put_blocking(Loop loop) {
    loop.finish = [&] { must(store_.flush()); };
    return run_loop(loop, [&](std::uint64_t i,
                              Caller&) { must(directory_.put(Key(next_++), values_[i])); })
        .value;
  }

  Round overload(double blocking_rate) {
    constexpr unsigned most_offers_per_poll = 64;
    std::optional<Error> error;
    const auto done = [&](const PutResult& put) {
      if (put.failed()) error = put.error();
    };
    Queue queue = must(store_.queue());
    std::vector<double> times;
    double offered = 0;
    const Stopwatch watch;
    const auto behind = [&] { return offered < 2 * blocking_rate * watch.seconds(); };
    while (watch.seconds() < seconds_) {
      for (unsigned i = 0; i < most_offers_per_poll && behind(); ++i, ++offered, ++next_) {
        queue.put(directory_, Key(next_), std::string(values_[next_]), {}, done);
      }
      const Stopwatch poll;
      queue.poll();
      times.push_back(poll.seconds());
      // A loop that spun would take a core from the store, and fill the times with idle polls.
      if (!behind()) std::this_thread::sleep_for(std::chrono::microseconds(50));
    }
    const double load = offered / watch.seconds() / blocking_rate;
    while (queue.pending() > 0) queue.wait();
    if (error) must(Status(*error));
    Sample polls = with_percentiles(0, std::move(times));
    polls.value = polls.p999;
    return {polls, load};
  }

  double seconds_;
  std::uint64_t capacity_;
  std::uint64_t next_ = 0;
  Values values_;
  Scratch folder_;
  Store store_;
  Directory directory_;
  std::vector<Round> rounds_;
};

}  // namespace

void add_queue_rows(const Settings& settings, std::vector<Row>& rows) {
  for (const std::size_t size : {4 * KiB, 64 * KiB}) {
    const auto queue = Shared<OverloadedQueue>::from(settings, size);
    const auto polls = [=](std::size_t round) { return queue->at(round).polls; };
    const auto load = [=](std::size_t round) { return queue->at(round).load; };
    const std::string name = row_name("poll", size);
    rows.push_back({name + "/p99.9", "us", Better::lower, 1000, {by_round("allot", polls)}});
    rows.push_back({name + "/load", "times", Better::higher, 1.9, {by_round("allot", load)}});
  }
}

}  // namespace allot::bench

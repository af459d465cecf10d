#include "timing.h"

#include <algorithm>
#include <future>

namespace allot::bench {
namespace {

// Reading the clock costs as much as a fifth of the fastest operations, so those are timed one in
// seventeen: a prime, to keep out of step with buffers that fill.
constexpr double slow_operation = 5e-6;
constexpr unsigned untimed_fast_operations = 16;

struct ThreadTimes {
  std::uint64_t operations = 0;
  std::vector<double> times;
};

ThreadTimes run_thread(const Loop& loop, unsigned thread, const Stopwatch& watch,
                       const std::function<void(std::uint64_t, Caller&)>& operation) {
  ThreadTimes result;
  Caller caller{thread};
  unsigned untimed = 0;
  for (std::uint64_t number = thread; number < loop.operations; number += loop.threads) {
    ++result.operations;
    if (untimed > 0) {
      --untimed;
      operation(number, caller);
      continue;
    }
    const double start = watch.seconds();
    operation(number, caller);
    const double end = watch.seconds();
    result.times.push_back(end - start);
    if (end >= loop.seconds) break;
    if (end < slow_operation * static_cast<double>(result.operations)) {
      untimed = untimed_fast_operations;
    }
  }
  return result;
}

}  // namespace

Sample run_loop(const Loop& loop, const std::function<void(std::uint64_t, Caller&)>& operation) {
  const Stopwatch watch;
  std::vector<std::future<ThreadTimes>> threads;
  // Even one gets a thread of its own: the C library skips its locks until a process has two.
  for (unsigned thread = 0; thread < loop.threads; ++thread) {
    threads.push_back(std::async(
        std::launch::async, [&, thread] { return run_thread(loop, thread, watch, operation); }));
  }
  for (const auto& thread : threads) thread.wait();
  if (loop.finish) loop.finish();
  const double seconds = watch.seconds();
  ThreadTimes all;
  for (auto& thread : threads) {
    const ThreadTimes one = thread.get();
    all.operations += one.operations;
    all.times.insert(all.times.end(), one.times.begin(), one.times.end());
  }
  return with_percentiles(static_cast<double>(all.operations) / seconds, std::move(all.times));
}

Sample with_percentiles(double value, std::vector<double> times) {
  if (times.empty()) return {value};
  std::sort(times.begin(), times.end());
  const auto at = [&](std::size_t per_mille) {
    return times[times.size() * per_mille / 1000] * 1e6;
  };
  return {value, at(500), at(990), at(999)};
}

}  // namespace allot::bench

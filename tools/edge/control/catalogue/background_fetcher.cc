#include "edge/control/catalogue/background_fetcher.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <iterator>
#include <utility>

#include "common/text.h"
#include "edge/control/catalogue/held.h"

namespace allot::edge {
namespace {

constexpr unsigned fetcher_threads = 4;
constexpr std::size_t max_appended_jobs = 10'000;
constexpr std::size_t max_refusals_kept = 1'000'000;
constexpr std::chrono::minutes refusal_memory{10};
/// Then the origin is taken to be down, and the backlog waits to be assigned again.
constexpr unsigned max_failures_in_a_row = 16;
/// A node that always has a miss under way must still get its preloading done.
constexpr std::chrono::seconds longest_yield{2};

std::size_t hash_of(const Location& location) {
  return std::hash<std::string>{}(location.directory) * 31 + std::hash<std::string>{}(location.key);
}

}  // namespace

BackgroundFetcher::BackgroundFetcher(Node& node, Rate rate) : node_(node), rate_(std::move(rate)) {
  for (unsigned i = 0; i < fetcher_threads; ++i) {
    threads_.emplace_back([this](const std::stop_token& stop) { work(stop); });
  }
}

BackgroundFetcher::~BackgroundFetcher() {
  for (std::jthread& thread : threads_) thread.request_stop();
}

void BackgroundFetcher::assign(const std::string& backlog, std::vector<FetchJob> jobs) {
  const std::lock_guard lock(mutex_);
  const auto now = Clock::now();
  std::erase_if(refused_, [&](const auto& refusal) { return refusal.second <= now; });
  std::erase_if(jobs, [&](const FetchJob& job) {
    const std::size_t hash = hash_of(job.location);
    return refused_.contains(hash) || under_way_.contains(hash);
  });
  Backlog& assigned = backlogs_[backlog];
  assigned.waiting.assign(std::move_iterator(jobs.begin()), std::move_iterator(jobs.end()));
  assigned.halted = false;
  if (assigned.waiting.empty() && assigned.running == 0) backlogs_.erase(backlog);
  changed_.notify_all();
}

bool BackgroundFetcher::append(const std::string& backlog, const std::vector<FetchJob>& jobs) {
  if (jobs.empty()) return true;
  if (jobs.size() > max_appended_jobs) return false;
  const std::lock_guard lock(mutex_);
  auto& waiting = backlogs_[backlog].waiting;
  if (waiting.size() + jobs.size() > max_appended_jobs) return false;
  waiting.insert(waiting.end(), jobs.begin(), jobs.end());
  changed_.notify_all();
  return true;
}

void BackgroundFetcher::halt(const std::string& backlog) {
  const std::lock_guard lock(mutex_);
  const auto found = backlogs_.find(backlog);
  if (found == backlogs_.end()) return;
  found->second.waiting.clear();
  found->second.halted = true;
  if (found->second.running == 0) backlogs_.erase(found);
}

void BackgroundFetcher::forget_refusals() {
  const std::lock_guard lock(mutex_);
  refused_ = {};
}

void BackgroundFetcher::reconsider(const Location& location) {
  const std::size_t hash = hash_of(location);
  const std::lock_guard lock(mutex_);
  refused_.erase(hash);
  if (under_way_.contains(hash)) overtaken_.insert(hash);
}

bool BackgroundFetcher::busy(const std::string& backlog) const {
  const std::lock_guard lock(mutex_);
  return backlogs_.contains(backlog);
}

BackgroundFetcher::Counts BackgroundFetcher::counts() const {
  const std::lock_guard lock(mutex_);
  Counts counts = counts_;
  for (const auto& [name, backlog] : backlogs_)
    counts.waiting += backlog.waiting.size() + backlog.running;
  return counts;
}

BackgroundFetcher::Backlogs::iterator BackgroundFetcher::next_backlog() {
  auto backlog = backlogs_.upper_bound(last_backlog_);
  for (std::size_t tried = 0; tried < backlogs_.size(); ++tried, ++backlog) {
    if (backlog == backlogs_.end()) backlog = backlogs_.begin();
    const std::size_t held_back = rate_ && backlog->second.running > 0 ? 1 : 0;
    if (backlog->second.waiting.size() > held_back) return backlog;
  }
  return backlogs_.end();
}

void BackgroundFetcher::work(const std::stop_token& stop) {
  std::unique_lock lock(mutex_);
  while (changed_.wait(lock, stop, [this] { return next_backlog() != backlogs_.end(); }) &&
         !stop.stop_requested()) {
    const auto backlog = next_backlog();
    const FetchJob job = std::move(backlog->second.waiting.front());
    backlog->second.waiting.pop_front();
    ++backlog->second.running;
    node_.logger().guard("a background fetch", [&] {
      last_backlog_ = backlog->first;
      under_way_.insert(hash_of(job.location));
      lock.unlock();
      Ending ending = Ending::unreachable;
      node_.logger().guard("a background fetch", [&] { ending = run(job, backlog->second, stop); });
      lock.lock();
      settle(backlog, job, ending);
    });
    if (--backlog->second.running == 0 && backlog->second.waiting.empty()) backlogs_.erase(backlog);
  }
}

BackgroundFetcher::Ending BackgroundFetcher::run(const FetchJob& job, const Backlog& backlog,
                                                 const std::stop_token& stop) {
  const auto wanted = [&] { return !stop.stop_requested() && !backlog.halted; };
  const auto pinned = [&] { return !job.settle_pin || job.settle_pin(job.location); };
  const auto requests = static_cast<std::uint32_t>(std::min(std::round(job.popularity), 1e9));
  if (const auto held = node_.peek(job.location); held && is_whole(*held)) {
    if (!job.refreshes) return pinned() ? Ending::skipped : Ending::refused;
    if (const auto directory = node_.store().find_directory(job.location.directory))
      (void)directory->refresh(job.location.key, requests);
    if (const auto description = describe(held->metadata()); description && description->fresh)
      return Ending::skipped;
  }
  std::uint64_t since_yield = 0;
  const auto pace = [&](std::uint64_t bytes) {
    if (!rate_ || bytes == 0) return wanted();
    const std::uint64_t rate = rate_();
    std::unique_lock lock(mutex_);
    const auto paid = pacer_.charge(bytes, rate, Clock::now());
    lock.unlock();
    sleep_until(paid, stop);
    if ((since_yield += bytes) >= MiB) {
      since_yield = 0;
      yield_to_clients(stop);
    }
    return wanted();
  };
  if (rate_) yield_to_clients(stop);
  if (!wanted()) return Ending::skipped;
  const auto fetched =
      node_.fetch(job.location,
                  {.pin = job.settle_pin != nullptr, .prior_requests = requests, .progress = pace});
  const bool held = fetched && pinned() && fetched->held;
  if (!wanted()) return Ending::skipped;
  if (!fetched || fetched->status >= 500) return Ending::unreachable;
  return held ? Ending::fetched : Ending::refused;
}

void BackgroundFetcher::settle(Backlogs::iterator backlog, const FetchJob& job, Ending ending) {
  auto& [name, state] = *backlog;
  const std::size_t hash = hash_of(job.location);
  under_way_.erase(under_way_.find(hash));
  if (overtaken_.contains(hash)) {
    if (ending == Ending::refused) ending = Ending::skipped;
    // A pin holds for any version, whereas selection must weigh the new one first.
    if (job.settle_pin && !state.halted) state.waiting.push_back(job);
  }
  if (!under_way_.contains(hash)) overtaken_.erase(hash);
  counts_.fetched += ending == Ending::fetched ? 1 : 0;
  counts_.failed += ending == Ending::refused || ending == Ending::unreachable ? 1 : 0;
  if (ending == Ending::refused && job.settle_pin) {
    node_.log(LogLevel::warning,
              fmt::format("cannot pin {}: the origin gives nothing to cache, or there is no room",
                          common::quote(job.location.key)));
  }
  if (ending == Ending::refused && refused_.size() < max_refusals_kept) {
    refused_[hash] = Clock::now() + refusal_memory;
  }
  state.failures_in_a_row = ending == Ending::unreachable ? state.failures_in_a_row + 1 : 0;
  if (state.failures_in_a_row >= max_failures_in_a_row && !state.waiting.empty()) {
    node_.log(LogLevel::warning, fmt::format("{}: the origin is failing; {} fetches are put off",
                                             name, state.waiting.size()));
    state.waiting.clear();
  }
}

void BackgroundFetcher::yield_to_clients(const std::stop_token& stop) {
  const auto deadline = Clock::now() + longest_yield;
  while (node_.traffic().client_fetches > 0 && Clock::now() < deadline && !stop.stop_requested()) {
    sleep_until(Clock::now() + std::chrono::milliseconds(20), stop);
  }
}

void BackgroundFetcher::sleep_until(Clock::time_point time, const std::stop_token& stop) {
  std::unique_lock lock(mutex_);
  changed_.wait_until(lock, stop, time, [] { return false; });
}

}  // namespace allot::edge

#include "edge/control/catalogue/courier.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <iterator>
#include <utility>

#include "common/text.h"
#include "edge/control/catalogue/held.h"

namespace allot::edge {
namespace {

constexpr unsigned courier_threads = 4;
constexpr std::size_t max_appended_errands = 10'000;
constexpr std::size_t max_refusals_kept = 1'000'000;
constexpr std::chrono::minutes refusal_memory{10};
/// Then the origin is taken to be down, and the lane waits to be assigned again.
constexpr unsigned max_failures_in_a_row = 16;
/// A node that always has a miss under way must still get its preloading done.
constexpr std::chrono::seconds longest_yield{2};

std::size_t hash_of(const Location& location) {
  return std::hash<std::string>{}(location.directory) * 31 + std::hash<std::string>{}(location.key);
}

}  // namespace

Courier::Courier(Node& node, Rate rate) : node_(node), rate_(std::move(rate)) {
  for (unsigned i = 0; i < courier_threads; ++i) {
    threads_.emplace_back([this](const std::stop_token& stop) { work(stop); });
  }
}

Courier::~Courier() {
  for (std::jthread& thread : threads_) thread.request_stop();
}

void Courier::assign(const std::string& lane, std::vector<Errand> errands) {
  const std::lock_guard lock(mutex_);
  const auto now = Clock::now();
  std::erase_if(refused_, [&](const auto& refusal) { return refusal.second <= now; });
  std::erase_if(errands, [&](const Errand& errand) {
    const std::size_t hash = hash_of(errand.location);
    return refused_.contains(hash) || under_way_.contains(hash);
  });
  Lane& assigned = lanes_[lane];
  assigned.waiting.assign(std::move_iterator(errands.begin()), std::move_iterator(errands.end()));
  assigned.halted = false;
  if (assigned.waiting.empty() && assigned.running == 0) lanes_.erase(lane);
  changed_.notify_all();
}

bool Courier::append(const std::string& lane, const std::vector<Errand>& errands) {
  if (errands.empty()) return true;
  if (errands.size() > max_appended_errands) return false;
  const std::lock_guard lock(mutex_);
  auto& waiting = lanes_[lane].waiting;
  if (waiting.size() + errands.size() > max_appended_errands) return false;
  waiting.insert(waiting.end(), errands.begin(), errands.end());
  changed_.notify_all();
  return true;
}

void Courier::halt(const std::string& lane) {
  const std::lock_guard lock(mutex_);
  const auto found = lanes_.find(lane);
  if (found == lanes_.end()) return;
  found->second.waiting.clear();
  found->second.halted = true;
  if (found->second.running == 0) lanes_.erase(found);
}

void Courier::forget_refusals() {
  const std::lock_guard lock(mutex_);
  refused_ = {};
}

void Courier::reconsider(const Location& location) {
  const std::size_t hash = hash_of(location);
  const std::lock_guard lock(mutex_);
  refused_.erase(hash);
  if (under_way_.contains(hash)) overtaken_.insert(hash);
}

bool Courier::busy(const std::string& lane) const {
  const std::lock_guard lock(mutex_);
  return lanes_.contains(lane);
}

Courier::Counts Courier::counts() const {
  const std::lock_guard lock(mutex_);
  Counts counts = counts_;
  for (const auto& [name, lane] : lanes_) counts.waiting += lane.waiting.size() + lane.running;
  return counts;
}

Courier::Lanes::iterator Courier::next_lane() {
  auto lane = lanes_.upper_bound(last_lane_);
  for (std::size_t tried = 0; tried < lanes_.size(); ++tried, ++lane) {
    if (lane == lanes_.end()) lane = lanes_.begin();
    const std::size_t held_back = rate_ && lane->second.running > 0 ? 1 : 0;
    if (lane->second.waiting.size() > held_back) return lane;
  }
  return lanes_.end();
}

void Courier::work(const std::stop_token& stop) {
  std::unique_lock lock(mutex_);
  while (changed_.wait(lock, stop, [this] { return next_lane() != lanes_.end(); }) &&
         !stop.stop_requested()) {
    const auto lane = next_lane();
    const Errand errand = std::move(lane->second.waiting.front());
    lane->second.waiting.pop_front();
    ++lane->second.running;
    node_.logger().guard("a background fetch", [&] {
      last_lane_ = lane->first;
      under_way_.insert(hash_of(errand.location));
      lock.unlock();
      Ending ending = Ending::unreachable;
      node_.logger().guard("a background fetch", [&] { ending = run(errand, lane->second, stop); });
      lock.lock();
      settle(lane, errand, ending);
    });
    if (--lane->second.running == 0 && lane->second.waiting.empty()) lanes_.erase(lane);
  }
}

Courier::Ending Courier::run(const Errand& errand, const Lane& lane, const std::stop_token& stop) {
  const auto wanted = [&] { return !stop.stop_requested() && !lane.halted; };
  const auto pinned = [&] { return !errand.settle_pin || errand.settle_pin(errand.location); };
  const auto requests = static_cast<std::uint32_t>(std::min(std::round(errand.popularity), 1e9));
  if (const auto held = node_.peek(errand.location); held && is_whole(*held)) {
    if (!errand.refreshes) return pinned() ? Ending::skipped : Ending::refused;
    if (const auto directory = node_.store().find_directory(errand.location.directory))
      (void)directory->refresh(errand.location.key, requests);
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
  const auto fetched = node_.fetch(
      errand.location,
      {.pin = errand.settle_pin != nullptr, .prior_requests = requests, .progress = pace});
  const bool held = fetched && pinned() && fetched->held;
  if (!wanted()) return Ending::skipped;
  if (!fetched || fetched->status >= 500) return Ending::unreachable;
  return held ? Ending::fetched : Ending::refused;
}

void Courier::settle(Lanes::iterator lane, const Errand& errand, Ending ending) {
  auto& [name, state] = *lane;
  const std::size_t hash = hash_of(errand.location);
  under_way_.erase(under_way_.find(hash));
  if (overtaken_.contains(hash)) {
    if (ending == Ending::refused) ending = Ending::skipped;
    // A pin holds for any version, whereas selection must weigh the new one first.
    if (errand.settle_pin && !state.halted) state.waiting.push_back(errand);
  }
  if (!under_way_.contains(hash)) overtaken_.erase(hash);
  counts_.fetched += ending == Ending::fetched ? 1 : 0;
  counts_.failed += ending == Ending::refused || ending == Ending::unreachable ? 1 : 0;
  if (ending == Ending::refused && errand.settle_pin) {
    node_.log(LogLevel::warning,
              fmt::format("cannot pin {}: the origin gives nothing to cache, or there is no room",
                          common::quote(errand.location.key)));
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

void Courier::yield_to_clients(const std::stop_token& stop) {
  const auto deadline = Clock::now() + longest_yield;
  while (node_.traffic().client_fetches > 0 && Clock::now() < deadline && !stop.stop_requested()) {
    sleep_until(Clock::now() + std::chrono::milliseconds(20), stop);
  }
}

void Courier::sleep_until(Clock::time_point time, const std::stop_token& stop) {
  std::unique_lock lock(mutex_);
  changed_.wait_until(lock, stop, time, [] { return false; });
}

}  // namespace allot::edge

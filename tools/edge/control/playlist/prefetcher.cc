#include "edge/control/playlist/prefetcher.h"

#include <algorithm>
#include <utility>

namespace allot::edge {
namespace {

/// They mostly wait for origins.
constexpr std::size_t prefetch_threads = 16;

}  // namespace

Prefetcher::~Prefetcher() {
  for (std::jthread& thread : threads_) thread.request_stop();
}

void Prefetcher::configure(const PlaylistSettings& settings) {
  const std::lock_guard lock(mutex_);
  planner_.configure(settings);
  plan_again();
}

Status Prefetcher::post(const PlaylistPlanner::ListId& id, const std::vector<Location>& items,
                        std::size_t current) {
  const std::lock_guard lock(mutex_);
  while (threads_.size() < prefetch_threads) {
    threads_.emplace_back([this](const std::stop_token& stop) {
      node_.logger().guard("starting to prefetch", [&] { work(stop); });
    });
  }
  in_use_ = true;
  plan_again();
  return planner_.post(id, items, current, Time::clock::now());
}

std::optional<PlaylistPlanner::ListProgress> Prefetcher::view(
    const PlaylistPlanner::ListId& id) const {
  const std::lock_guard lock(mutex_);
  return planner_.view(id);
}

void Prefetcher::sending(const IpAddress& client, const Location& location, std::uint64_t offset) {
  if (!in_use_) return;
  const std::string address = client.text();
  const std::lock_guard lock(mutex_);
  if (planner_.sending(address, location, offset, Time::clock::now())) plan_again();
}

bool Prefetcher::observe(const Location& location, std::optional<std::uint64_t> version) {
  if (!in_use_) return false;
  const std::lock_guard lock(mutex_);
  const bool changed = planner_.observe(location, version);
  if (changed) plan_again();
  return changed;
}

void Prefetcher::plan_again() {
  worth_asking_ = true;
  changed_.notify_one();
}

void Prefetcher::work(const std::stop_token& stop) {
  auto queue = node_.store().queue(8);
  if (!queue) return node_.log(LogLevel::error, "playlists: " + queue.error().message());
  std::unique_lock lock(mutex_);
  while (!stop.stop_requested()) {
    changed_.wait_for(lock, stop, PlaylistPlanner::retry_delay, [this] { return worth_asking_; });
    worth_asking_ = false;
    node_.logger().guard("planning a prefetch", [&] { take_step(lock, *queue, stop); });
  }
}

void Prefetcher::take_step(std::unique_lock<std::mutex>& lock, Queue& queue,
                           const std::stop_token& stop) {
  const auto step = planner_.next(Time::clock::now());
  if (!step) return;
  plan_again();
  // Under the lock, or it could take out a chunk that a later step has just loaded.
  for (const PlaylistPlanner::ObjectRange& span : step->free) release(span);
  lock.unlock();
  Loaded loaded;
  node_.logger().guard("a prefetch", [&] { loaded = load(*step, queue, stop); });
  lock.lock();
  planner_.finish(*step, loaded.held, loaded.bytes, Time::clock::now());
  worth_asking_ = true;
}

void Prefetcher::release(const PlaylistPlanner::ObjectRange& span) {
  if (const auto directory = node_.store().find_directory(span.location.directory)) {
    directory->release(span.location.key, span.range);
  }
}

Prefetcher::Loaded Prefetcher::load(const PlaylistPlanner::Step& step, Queue& queue,
                                    const std::stop_token& stop) {
  const auto& [location, range] = step.load;
  if (range.length == 0) return {};
  const auto wanted = [&](std::uint64_t /*received*/) {
    const std::lock_guard lock(mutex_);
    return !stop.stop_requested() && planner_.wants(step);
  };
  // Whatever becomes of the fetch, the parts that are held can go to RAM.
  const auto fetched =
      node_.fetch(location, {.range = step.fetch, .prior_requests = 1, .progress = wanted});
  const auto copy = node_.peek(location);
  const auto directory = node_.store().find_directory(location.directory);
  if (!copy || !directory) return {};
  Loaded loaded{copy->info()};
  if (range.offset >= copy->info().size || !wanted(0)) return loaded;
  const Range held{range.offset, std::min(range.length, copy->held_from(range.offset))};
  queue.prefetch(*directory, location.key, held, [&](const Result<std::uint64_t>& in_ram) {
    if (in_ram) loaded.bytes = *in_ram;
  });
  while (queue.pending() > 0) queue.wait();
  return loaded;
}

}  // namespace allot::edge

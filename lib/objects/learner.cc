#include "objects/learner.h"

#include <algorithm>
#include <utility>

#include "util/memory.h"

namespace allot::store {
namespace {

constexpr std::size_t notes_per_batch = 1024;
constexpr std::size_t most_notes = 32 * notes_per_batch;

}  // namespace

std::size_t Learner::ram_bytes() const {
  return hazards_.ram_bytes() + examples_ * allocator::Trainer::bytes_per_example;
}

void Learner::observe(const allocator::Observation& observation) {
  const util::Guard lock(mutex_);
  if (notes_.size() >= most_notes ||
      !util::if_memory_allows([&]() ALLOT_REQUIRES(mutex_) { notes_.push_back(observation); }))
    has_lost_notes_ = true;
  if (notes_.size() == notes_per_batch) is_due_ = true;
}

void Learner::set_threshold(std::uint64_t threshold) {
  if (threshold < threshold_.exchange(threshold)) trainer_.forget_from(threshold);
}

void Learner::train(std::uint64_t records, bool is_paced) {
  const auto started = util::thread_time();
  bool is_behind = false;
  {
    const util::Guard lock(mutex_);
    batch_.clear();
    batch_.swap(notes_);
    is_behind = std::exchange(has_lost_notes_, false);
    is_due_ = false;
  }
  double misses = 0;
  util::if_memory_allows([&] {
    for (const allocator::Observation& observation : batch_) {
      if (samples(observation.hash)) trainer_.observe(observation);
      if (observation.is_request && !observation.features) ++misses;
    }
    if (!batch_.empty()) trainer_.advance(batch_.back().now);
  });
  examples_ = trainer_.examples();

  const std::uint64_t threshold = threshold_;
  const double rate = static_cast<double>(threshold) / allocator::all_ranks;
  if (is_paced) {
    const auto now = std::chrono::steady_clock::now();
    pace_.grant(misses / rate * tuning::time_per_miss);
    is_behind = !pace_.spend(now - (util::thread_time() - started), now) || is_behind;
  }
  const double sampled = rate * static_cast<double>(records);
  if ((is_behind || sampled > tuning::watched_records) && threshold > allocator::all_ranks >> 20) {
    set_threshold(threshold / 2);
  } else if (sampled < tuning::watched_records / 4 && threshold < allocator::all_ranks &&
             (!is_paced || pace_.has_time_to_spare())) {
    set_threshold(std::min(threshold + threshold / 16, allocator::all_ranks));
  }
}

}  // namespace allot::store

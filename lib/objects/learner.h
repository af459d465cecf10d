// The store's one model for `learned`. A request on a sampled key only leaves a note here, and the
// controller does the training. Thread-safe, except where it says so.
#pragma once

#include <atomic>
#include <cstdint>
#include <vector>

#include "allocator/sample.h"
#include "allocator/trainer.h"
#include "policy/tuning.h"
#include "util/spinning_mutex.h"
#include "util/time_share.h"

namespace allot::store {

class Learner {
 public:
  explicit Learner(double examples_per_age) : trainer_(hazards_, examples_per_age) {}

  /// The model and its examples.
  [[nodiscard]] std::size_t ram_bytes() const;
  [[nodiscard]] const policy::Hazards& hazards() const { return hazards_; }
  [[nodiscard]] bool samples(std::uint64_t hash) const {
    return allocator::rank(hash) < threshold_.load(std::memory_order_relaxed);
  }
  /// For a key that it samples.
  void observe(const allocator::Observation& observation);
  [[nodiscard]] bool is_due() const { return is_due_.load(std::memory_order_relaxed); }

  // For one thread at a time.

  /// With `is_paced`, the sample shrinks while training takes more than its share of the time.
  void train(std::uint64_t records, bool is_paced);
  void restore(const policy::Hazards::Saved& saved) { hazards_.restore(saved); }

 private:
  void set_threshold(std::uint64_t threshold);

  policy::Hazards hazards_;
  allocator::Trainer trainer_;
  std::vector<allocator::Observation> batch_;
  util::TimeShare pace_{tuning::time_for_sampling, tuning::time_at_once};

  alignas(64) std::atomic<std::uint64_t> threshold_{allocator::all_ranks};
  std::atomic<bool> is_due_{false};
  std::atomic<std::size_t> examples_{0};
  alignas(64) util::SpinningMutex mutex_;
  std::vector<allocator::Observation> notes_ ALLOT_GUARDED_BY(mutex_);
  bool has_lost_notes_ ALLOT_GUARDED_BY(mutex_) = false;
};

}  // namespace allot::store

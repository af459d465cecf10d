// Feeds a share's miniatures, and costs one comparison for a key outside the sample. Thread-safe.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdint>
#include <memory>
#include <optional>

#include "allocator/miniatures.h"
#include "policy/tuning.h"
#include "util/memory.h"
#include "util/spinning_mutex.h"
#include "util/time_share.h"

namespace allot::store {

class Sampler {
 public:
  /// Runs `use(Miniatures&)` if the key is sampled.
  template <typename Use>
  void feed(std::uint64_t hash, Use use) {
    if (allocator::rank(hash) >= threshold_.load(std::memory_order_relaxed)) return;
    with([&](allocator::Miniatures& miniatures) ALLOT_REQUIRES(mutex_) {
      if (!pace_) return static_cast<void>(use(miniatures));
      const auto start = std::chrono::steady_clock::now();
      use(miniatures);
      const auto end = std::chrono::steady_clock::now();
      pace_->grant(miniatures.take_missed() * tuning::time_per_miss);
      if (!pace_->spend(std::max(start, end - longest_feed), end)) miniatures.thin();
      miniatures.allow_growth(pace_->has_time_to_spare());
    });
  }

  /// Runs `use(Miniatures&)` if there are any. If it runs out of memory they are dropped, half
  /// changed as they are, and the next epoch starts new ones.
  template <typename Use>
  void with(Use use) {
    const util::Guard lock(mutex_);
    if (!miniatures_) return;
    if (!util::if_memory_allows([&]() ALLOT_UNCHECKED { use(*miniatures_); }))
      miniatures_ = nullptr;
    const std::uint64_t threshold = miniatures_ ? miniatures_->threshold() : 0;
    if (threshold_ != threshold) threshold_ = threshold;
    const bool falls_back = miniatures_ && miniatures_->guard().is_tripped();
    if (falls_back_ != falls_back) falls_back_ = falls_back;
  }

  /// Whether the guard overrules the share's policy.
  [[nodiscard]] bool falls_back() const { return falls_back_.load(std::memory_order_relaxed); }

  [[nodiscard]] bool is_running() {
    const util::Guard lock(mutex_);
    return miniatures_ != nullptr;
  }

  /// With `paced`, the sample shrinks while feeding it takes more than its share of the time.
  void reset(std::unique_ptr<allocator::Miniatures> miniatures, bool paced = false) {
    const util::Guard lock(mutex_);
    pace_.reset();
    if (paced) pace_.emplace(tuning::time_for_sampling, tuning::time_at_once / 5);
    miniatures_ = std::move(miniatures);
    threshold_ = miniatures_ ? miniatures_->threshold() : 0;
    falls_back_ = false;
  }

  /// All of a store's samplers together have the one share.
  void divide_time(std::size_t samplers) {
    const util::Guard lock(mutex_);
    if (pace_) pace_->set_share(tuning::time_for_sampling / static_cast<double>(samplers));
  }

 private:
  /// One that seems longer has most likely waited for a core.
  static constexpr std::chrono::microseconds longest_feed{100};

  alignas(64) std::atomic<std::uint64_t> threshold_{0};
  std::atomic<bool> falls_back_{false};
  alignas(64) util::SpinningMutex mutex_;
  std::optional<util::TimeShare> pace_ ALLOT_GUARDED_BY(mutex_);
  std::unique_ptr<allocator::Miniatures> miniatures_ ALLOT_GUARDED_BY(mutex_);
};

}  // namespace allot::store

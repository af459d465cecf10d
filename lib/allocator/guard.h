// Notices when the policy in force is plainly losing to LRU, long before a hit table would: LRU
// wins many hits that the real cache misses, and the real cache next to none that LRU misses.
#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>

#include "policy/tuning.h"

namespace allot::allocator {

/// It sees sampled requests. Each `size` is a share of the sampled capacity.
class Guard {
 public:
  [[nodiscard]] bool is_tripped() const { return left_ > 0; }
  /// How often it has tripped since the last call.
  std::uint64_t take_trips() { return std::exchange(trips_, 0); }

  void note_request(bool hit, bool lru_hit, double size) {
    if (is_tripped()) return;
    if (hit) run_ = std::max(run_ - 1, 0);
    if (hit == lru_hit) return;
    count_ = std::max(count_ + (hit ? -tuning::guard_hit_weight : 1), 0);
    if (count_ == 0) lost_ = 0;
    if (hit) return;
    ++run_;
    lost_ += size;
    const bool is_plain = (count_ > tuning::guard_count && lost_ > tuning::guard_bytes) ||
                          (run_ > tuning::guard_run && lost_ > tuning::guard_run_bytes);
    if (!is_plain) return;
    count_ = run_ = 0;
    lost_ = 0;
    left_ = tuning::fallback_bytes;
    ++trips_;
  }

  void note_offer(double size) { left_ = std::max(left_ - size, 0.0); }

 private:
  /// Misses that LRU would have hit: less the hits that it would have missed, and less all hits.
  int count_ = 0;
  int run_ = 0;
  /// Their sizes, since the count was last 0.
  double lost_ = 0;
  double left_ = 0;
  std::uint64_t trips_ = 0;
};

}  // namespace allot::allocator

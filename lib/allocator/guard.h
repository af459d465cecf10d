// Notices when the policy in force is plainly losing to LRU, long before a hit table would: LRU
// wins many hits that the real cache misses, and the real cache next to none that LRU misses.
#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>

namespace allot::allocator {

/// It sees sampled requests. Each `size` is a share of the sampled capacity.
class Guard {
 public:
  /// No larger object is admitted for the sake of a fallback.
  static constexpr double largest_object = 1.0 / 8;

  [[nodiscard]] bool is_tripped() const { return left_ > 0; }
  /// How often it has tripped since the last call.
  std::uint64_t take_trips() { return std::exchange(trips_, 0); }

  void note_request(bool hit, bool lru_hit, double size) {
    if (is_tripped()) {
      // Catching up with LRU does not use up the fallback. This makes up for the offer that
      // follows.
      if (lru_hit && !hit) left_ = std::min(left_ + size, 2 * fallback_length);
      return;
    }
    if (hit) run_ = std::max(run_ - 1, 0);
    if (hit == lru_hit) return;
    count_ = std::max(count_ + (hit ? -hit_weight : 1), 0);
    if (count_ == 0) lost_ = 0;
    if (hit) return;
    ++run_;
    lost_ += size;
    const bool is_plain = (count_ > most_count && lost_ > most_lost) ||
                          (run_ > longest_run && lost_ > most_lost_in_run);
    if (!is_plain) return;
    count_ = run_ = 0;
    lost_ = 0;
    left_ = fallback_length;
    ++trips_;
  }

  void note_offer(double size) { left_ = std::max(left_ - size, 0.0); }

 private:
  /// A miss that LRU would have hit counts 1, and a hit that it would have missed takes off so
  /// many.
  static constexpr int hit_weight = 16;
  /// It trips once both the count and the sizes of those misses are past these.
  static constexpr int most_count = 32;
  static constexpr double most_lost = 1.0 / 16;
  /// Large objects are too few for that count. Then a run of misses must be past these.
  static constexpr int longest_run = 8;
  static constexpr double most_lost_in_run = 1.0 / 4;
  /// LRU then rules until this much has been offered that it would have missed too.
  static constexpr double fallback_length = 0.3;

  /// Misses that LRU would have hit: less the hits that it would have missed, and less all hits.
  int count_ = 0;
  int run_ = 0;
  /// Their sizes, since the count was last 0.
  double lost_ = 0;
  double left_ = 0;
  std::uint64_t trips_ = 0;
};

}  // namespace allot::allocator

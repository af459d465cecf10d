// What the whole store holds.
//
// Invariant: each figure is the sum of the directories' holdings, but for changes under way.
#pragma once

#include <atomic>

#include "objects/holdings.h"
#include "objects/key_index.h"

namespace allot::store {

/// Thread-safe.
class Totals {
 public:
  explicit Totals(const KeyIndex& index) : index_(index) {}

  /// Objects, heads and parts.
  [[nodiscard]] std::uint64_t records() const { return index_.size() + parts_; }
  /// These two are quicker than asking for the figure.
  [[nodiscard]] bool has_more_records_than(std::uint64_t most) const {
    return index_.is_larger_than(static_cast<double>(most) - static_cast<double>(parts_));
  }
  [[nodiscard]] bool has_more_bytes_than(double most) const { return live_.exceeds(most); }
  /// As Holdings::items.
  [[nodiscard]] double items() const { return static_cast<double>(index_.size() + ranges_); }
  [[nodiscard]] double live_bytes() const { return static_cast<double>(live_.sum()); }
  [[nodiscard]] double pinned_bytes() const { return static_cast<double>(pinned_); }
  [[nodiscard]] double leased_bytes() const { return static_cast<double>(leased_); }
  [[nodiscard]] double floor_bytes() const { return static_cast<double>(floor_); }
  [[nodiscard]] double covered_bytes() const { return static_cast<double>(covered_); }

 private:
  friend class Contents;

  void add(const Holdings& change) {
    if (change.bytes != 0) live_.add(change.bytes);
    if (change.pinned != 0) pinned_ += change.pinned;
    if (change.leased != 0) leased_ += change.leased;
    if (change.floor != 0) floor_ += change.floor;
    if (change.covered != 0) covered_ += change.covered;
    if (change.ranges != 0) ranges_ += change.ranges;
  }

  const KeyIndex& index_;
  util::StripedCount<32 << 10> live_;
  std::atomic<std::int64_t> pinned_{0}, leased_{0}, floor_{0}, covered_{0}, ranges_{0};
  alignas(util::cache_line) std::atomic<std::uint64_t> parts_{0};
};

}  // namespace allot::store

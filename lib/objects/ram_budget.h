// Where the store's RAM goes, and how many records its RAM budget leaves room for. Thread-safe.
//
// The plan's part is set aside whether it is used or not. Directories, shares and the tier take
// what they need, and records get the rest.
#pragma once

#include <allot/stats.h>

#include <atomic>
#include <cstdint>

#include "objects/objects.h"

namespace allot::store {

class RamBudget {
 public:
  explicit RamBudget(Objects& objects) : objects_(objects), plan_(objects.volume().ram) {}

  /// It asks every directory.
  [[nodiscard]] RamUse measure() const ALLOT_EXCLUDES(share_lock);

  /// Whether so many directories and such a tier leave the records anything to speak of.
  [[nodiscard]] Status check(std::size_t directories, std::uint64_t tier) const;
  [[nodiscard]] std::size_t most_shares() const;
  [[nodiscard]] std::uint64_t most_records() const {
    return most_records_.load(std::memory_order_relaxed);
  }
  /// Pins and minimums have kept the compactor from bringing the records down to that.
  [[nodiscard]] bool is_overdrawn() const;
  [[nodiscard]] bool index_is_too_large() const;

  [[nodiscard]] bool is_stale() const {
    return plan_.budget > 0 &&
           objects_.volume().sequence >= next_count_.load(std::memory_order_relaxed);
  }
  /// For what has taken RAM without writing a record.
  void note_growth(double bytes);
  void mark_stale() { next_count_ = 0; }
  void recount() ALLOT_EXCLUDES(share_lock);

  /// Its state, its names in the tables, and its copies in the metadata and in a snapshot.
  static constexpr double bytes_per_directory = 1900;
  /// Its logs' chunks, its miniatures while they are empty, and its part of the history of shares.
  static constexpr double bytes_per_share = 256 << 10;

 private:
  struct Sizes;
  [[nodiscard]] Sizes gather_sizes() const;
  [[nodiscard]] double left_for_records(std::size_t directories, std::uint64_t tier) const;

  Objects& objects_;
  const log::RamPlan& plan_;
  std::atomic<std::uint64_t> most_records_{log::never};
  std::atomic<std::uint64_t> next_count_{0};
  std::atomic<double> uncounted_{0};
};

}  // namespace allot::store

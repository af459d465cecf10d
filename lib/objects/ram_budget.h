// Where the store's RAM goes, and how many records its RAM budget leaves room for. Thread-safe.
//
// The plan's part is set aside whether it is used or not. Directories, shares, clients and the tier
// take what they need, and records get the rest.
#pragma once

#include <allot/stats.h>

#include <atomic>
#include <cstdint>

#include "objects/learner.h"
#include "objects/objects.h"

namespace allot::store {

struct RamBudgetParts {
  const log::Volume& volume_;
  const KeyIndex& index_;
  const Totals& totals_;
  ShareTable& shares_;
  const DirectoryTable& directories_;
  const Learner& learner_;
};

class RamBudget : RamBudgetParts {
 public:
  explicit RamBudget(const RamBudgetParts& parts) : RamBudgetParts(parts) {}

  [[nodiscard]] const log::RamPlan& plan() const { return plan_; }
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
    return plan_.budget > 0 && volume_.sequence >= next_count_.load(std::memory_order_relaxed);
  }
  /// For what has taken RAM without writing a record.
  void note_growth(double bytes);
  /// For what is kept for other processes. False if that would leave the records too little.
  bool lend(std::uint64_t bytes);
  void take_back(std::uint64_t bytes) { lent_ -= bytes; }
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
  [[nodiscard]] bool leaves_room(std::size_t directories, std::uint64_t tier) const;

  const log::RamPlan& plan_ = volume_.ram;
  std::atomic<std::uint64_t> most_records_{log::never};
  std::atomic<std::uint64_t> next_count_{0};
  std::atomic<double> uncounted_{0};
  std::atomic<std::uint64_t> lent_{0};
};

}  // namespace allot::store

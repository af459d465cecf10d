// How full the store is, how much of it is kept free, and how much may be written. Thread-safe.
#pragma once

#include <allot/options.h>

#include <atomic>
#include <cstdint>

#include "allocator/write_budget.h"
#include "objects/ram_budget.h"

namespace allot::store {

/// Below this share of live bytes, the compactor only cleans.
inline constexpr double roomy_share = 0.62;

class Space {
 public:
  Space(const log::ExtentTable& extents, const log::Journal& journal, const Totals& totals,
        const Clock& clock, const policy::Hazards& hazards, RamBudget& ram, const Options& options,
        std::uint64_t capacity);

  [[nodiscard]] Goal goal() const { return goal_; }
  [[nodiscard]] const policy::Hazards& hazards() const { return hazards_; }
  allocator::WriteBudget& budget() { return budget_; }
  [[nodiscard]] RamBudget& ram() const { return ram_; }
  bool budget_allows(const policy::Facts& facts, double bytes);

  /// Of the data file.
  [[nodiscard]] std::uint64_t capacity() const { return capacity_; }
  void set_capacity(std::uint64_t capacity) { capacity_ = capacity; }
  /// How many extents it counts on. While the store shrinks, that is fewer than it has.
  [[nodiscard]] std::uint32_t planned_extents() const { return planned_extents_; }
  void plan_for(std::uint32_t extents) { planned_extents_ = extents; }
  [[nodiscard]] double extent_size() const { return extents_.extent_size(); }

  /// Free extents that only the compactor and the journal may take.
  [[nodiscard]] std::uint32_t reserve() const { return journal_.reserve() + 5; }
  /// How many more the reclaimer keeps free, or on their way to being free.
  [[nodiscard]] std::uint32_t lead() const;
  /// For the reclaimer: sizes the lead by the rate of puts.
  void follow_pace();

  /// The bytes that the shares divide.
  [[nodiscard]] double usable_bytes() const;
  /// What can be written before anything has to be reclaimed.
  [[nodiscard]] double free_bytes() const;
  /// So much space is dead or free that nothing needs to be declined or evicted.
  [[nodiscard]] bool is_roomy() const {
    return !totals_.has_more_bytes_than(roomy_share * usable_bytes());
  }
  /// Of a directory that has been offered so many bytes in its life.
  [[nodiscard]] bool is_newcomer(std::uint64_t offered) const {
    return static_cast<double>(offered) < tuning::newcomers_bytes * static_cast<double>(capacity());
  }
  [[nodiscard]] std::uint64_t max_records() const;

  /// With the share's lock.
  [[nodiscard]] policy::Situation situation(Share& share) const ALLOT_REQUIRES(share_lock);

 private:
  [[nodiscard]] std::uint32_t part_of_store(std::uint32_t divisor) const;

  const log::ExtentTable& extents_;
  const log::Journal& journal_;
  const Totals& totals_;
  const Clock& clock_;
  const policy::Hazards& hazards_;
  RamBudget& ram_;
  const Goal goal_;
  const std::uint64_t max_objects_;
  /// In extents.
  const std::uint32_t longest_lead_;
  allocator::WriteBudget budget_;
  std::atomic<std::uint64_t> capacity_;
  std::atomic<std::uint32_t> planned_extents_;
  std::atomic<std::uint32_t> wanted_lead_{0};

  // The reclaimer's own: what it has counted, and decayed sums of that.
  std::uint64_t extents_counted_ = 0;
  std::uint64_t requests_counted_ = 0;
  double extents_taken_ = 0;
  double requests_ = 0;
};

}  // namespace allot::store

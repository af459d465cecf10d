// Chooses the extent to empty. Dead space goes before live objects, and live objects go from the
// share that is furthest over its capacity. It looks at shares, never at all extents. For the
// reclaimer.
#pragma once

#include <optional>
#include <vector>

#include "objects/space.h"
#include "reclaim/evacuation.h"

namespace allot::store {

struct VictimsParts {
  ShareTable& shares_;
  log::ExtentTable& extents_;
  Space& space_;
  Inventory& inventory_;
  const Totals& totals_;
  const log::Sequence& sequence_;
  const Clock& clock_;
};

class Victims : VictimsParts {
 public:
  explicit Victims(const VictimsParts& parts) : VictimsParts(parts) {}

  /// One that is cheap to clean, or with `any` one that has a tenth to give.
  std::optional<Victim> emptiest(bool any);
  /// Likewise, unless it is better evicted.
  std::optional<Victim> to_clean(bool any);
  /// None if nothing would free any space. `fruitless` extents in a row have given up nothing.
  std::optional<Victim> next(std::uint32_t fruitless);
  /// For when there are too many records: cleaning does not help then.
  std::optional<Victim> next_to_evict(std::uint32_t fruitless);
  /// For a directory that is at its maximum, after so many extents that gave up nothing. Unless
  /// `dooming_helps`, there is none if all that it holds is pinned or leased.
  std::optional<Victim> next_in(Share& share, std::uint32_t fruitless, bool dooming_helps);
  /// For when the minimums do not fit the store: from the directory that has most of its own.
  std::optional<Victim> next_within_minimum();
  /// The last resort: every extent of the policies' logs, oldest first.
  [[nodiscard]] std::vector<Victim> all_unguarded() const;

  /// What was set aside before now is worth another look.
  void note_progress() { progress_at_ = format::Generation{sequence_.load()}; }

 private:
  bool begins_the_next_to_go(log::ExtentId id);
  std::optional<Victim> from_weakest_share(double least_surplus, std::uint32_t fruitless);
  std::optional<Victim> from_bloated_guarded_log(double slack);

  // With the share's lock.
  std::optional<Victim> oldest_unguarded(Share& share) const ALLOT_REQUIRES(share_lock);
  std::optional<Victim> oldest_guarded(const Share& share, Mode mode) const
      ALLOT_REQUIRES(share_lock);

  /// The mean logarithm of the shares' retentions, as last seen.
  double usual_retention_ = 0;
  double widest_leeway_ = 0;
  format::Generation progress_at_{log::never};
};

}  // namespace allot::store

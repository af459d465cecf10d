// Chooses the extents to empty, for one run of the compactor. Dead space goes before live objects,
// and live objects go from the share that has the weakest hold on them.
#pragma once

#include <optional>
#include <vector>

#include "engine/core.h"
#include "reclaim/evacuation.h"

namespace allot::compactor {

/// For the holder of the maintenance lock.
class Victims {
 public:
  /// From all shares, or from `only`.
  explicit Victims(store::Core& core, store::Share* only = nullptr);

  /// None if nothing would free any space.
  std::optional<Victim> next();
  /// For when there are too many records: cleaning does not help then.
  std::optional<Victim> next_to_evict();
  /// The last resort: every extent of the policies' logs, oldest first.
  [[nodiscard]] std::vector<Victim> all_unguarded() const;

  void sweep_all();

 private:
  struct Candidate {
    log::ExtentId id{};
    format::Generation generation{};
    std::uint32_t live = 0;
  };

  /// Returns the newest generation that it saw.
  format::Generation survey();
  void consider(log::ExtentId id);
  [[nodiscard]] bool is_current(const Candidate& candidate) const;
  [[nodiscard]] bool is_roomy() const;
  std::optional<Victim> emptiest(double most_live);
  std::optional<Victim> emptied_by_sweep();
  std::optional<Victim> from_bloated_guarded_log(double slack);

  store::Core& core_;
  store::Share* only_;
  std::vector<store::Share*> shares_;
  /// Sealed extents with dead space, as a heap with the emptiest on top.
  std::vector<Candidate> sparse_;
  std::vector<Candidate> to_sweep_;
  format::Generation newest_at_start_{};
};

}  // namespace allot::compactor

// The report's charts, as HTML.
#pragma once

#include <allot/stats.h>

#include <string>
#include <vector>

#include "report/trials.h"

namespace allot::report {

/// Stacked areas for the directories that held most, and one for all the rest. Needs two points.
std::string shares_chart(const std::vector<SharesAtEpoch>& history);

/// A map of `count` extents, in the colours of that chart.
std::string extents_chart(std::uint64_t count, const std::vector<OwnedExtents>& owners,
                          const std::vector<SharesAtEpoch>& history);

/// Two figures: misses against capacity, and writes. Needs one trial.
std::string sweep_charts(const std::vector<Trial>& sweep, Goal goal);

class HitCurves {
 public:
  /// With `names_ratios`, each caption has the measured hit ratio.
  HitCurves(const Allocation& allocation, Goal goal, bool names_ratios);

  [[nodiscard]] std::string legend() const;
  /// One curve for each policy, with the directory's present point and its gain.
  [[nodiscard]] std::string figure(const HitTable& table) const;

 private:
  [[nodiscard]] std::string policy_class(const std::string& policy) const;

  std::vector<std::string> policies_;
  Goal goal_;
  bool names_ratios_;
};

}  // namespace allot::report

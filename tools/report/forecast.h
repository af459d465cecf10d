// What the hit tables predict for a store of another size.
#pragma once

#include <allot/stats.h>

namespace allot::report {

/// The hit ratio, 0 to 1, if the directories' present capacities together were multiplied by
/// `scale` and divided anew by gain, within their settings. A curve counts as flat past its last
/// row, so a forecast for a larger store errs low.
double forecast_hit_ratio(const Stats& stats, const Allocation& allocation, double scale);

}  // namespace allot::report

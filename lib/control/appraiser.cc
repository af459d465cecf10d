#include "control/appraiser.h"

#include <algorithm>

#include "control/admission.h"

namespace allot::store {

Appraiser::Appraiser(const Locked& locked, const Space& space, double now)
    : policy_(locked.share.policy),
      tuning_(locked.share.tuning),
      hazards_(&space.hazards()),
      goal_(space.goal()),
      directory_(locked.directory.name_hash),
      now_(now) {
  // A clock that has stood still gives no pace.
  if (!(tuning_.seconds_per_tick > 0)) tuning_.seconds_per_tick = 1e-6;
}

double Appraiser::seconds_since(Time time) const {
  return std::max(now_ - std::chrono::duration<double>(time.time_since_epoch()).count(), 0.0);
}

double Appraiser::worth(const Prospect& prospect) const {
  const auto ticks_since = [&](const std::optional<Time>& time) {
    return time ? seconds_since(*time) / tuning_.seconds_per_tick : unlimited;
  };
  const auto amount = [](double value) { return value > 0 ? std::min(value, 1e18) : 0; };
  policy::Facts facts{.size = static_cast<double>(prospect.size) + overhead_of({}, {}),
                      .requests = amount(prospect.requests),
                      .idle = ticks_since(prospect.last_request),
                      .seconds_since_update = seconds_since(prospect.updated),
                      .fetch_cost = amount(prospect.fetch_cost),
                      .directory = directory_};
  facts.requested_again = prospect.last_request && prospect.previous_request;
  if (facts.requested_again)
    facts.gap = std::max(ticks_since(prospect.previous_request) - facts.idle, 0.0);
  const policy::Logs none;
  return policy_->appraise(facts,
                           {.logs = none, .tuning = tuning_, .goal = goal_, .hazards = hazards_});
}

}  // namespace allot::store

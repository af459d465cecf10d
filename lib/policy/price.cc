#include "policy/price.h"

#include <algorithm>
#include <cmath>

#include "policy/tuning.h"

namespace allot::policy {

void Price::set(const Logs& logs, Tick now, double value_per_byte) {
  const Level weakest = logs.weakest(now);
  middle_lifetime_ = logs.age(weakest, now) / worth_of(weakest);
  turnover_ = lifetime(logs.usual_level());
  if (rent_ == 0) rent_ = std::max(tuning::marginal_hits * value_per_byte / turnover_, 1e-30);
}

void Price::note_offered(double bytes, const Logs& logs, Tick now) {
  const double share = std::min(bytes / logs.bytes(), 0.5);
  turnover_ = turnover_ * (1 - share) + std::max(now - last_offer_.value_or(now), 0.0);
  rewriting_ *= 1 - share;
  last_offer_ = now;
}

double Price::earliness(Level level, const Logs& logs, Tick now) const {
  // A log can be late for a long time while there is room, and that says little.
  return std::clamp(std::log(lifetime(level) / logs.age(level, now)), -1.0, 3.0);
}

void Price::steer(double error, double bytes, const Logs& logs) {
  const double share = std::min(bytes / logs.bytes(), tuning::largest_price_step);
  surcharge_ = std::exp(tuning::price_response * error);
  rent_ = std::clamp(rent_ * std::exp(tuning::price_drift * share * error), 1e-30, 1e17);
}

void Price::note_freed(double bytes, Level level, const Logs& logs, Tick now) {
  if (is_set() && !logs.empty()) steer(earliness(level, logs, now), bytes, logs);
}

void Price::note_declined(double bytes, const Logs& logs, Tick now) {
  if (!is_set() || logs.empty()) return;
  const double error = earliness(logs.weakest(now), logs, now);
  steer(error, error < 0 ? bytes : 0, logs);
}

}  // namespace allot::policy

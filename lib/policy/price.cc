#include "policy/price.h"

#include <cmath>
#include <utility>

namespace allot::policy {
namespace {

// One huge object must not count as a whole lap of the logs.
double share_of_lap(double bytes, const Logs& logs) { return std::min(bytes / logs.bytes(), 0.5); }

}  // namespace

void Price::set(const Logs& logs, Tick now, double value_per_byte, Goal goal) {
  const Level first = logs.weakest(now);
  middle_lifetime_ = logs.age(first, now) / worth_of(first);
  weighted_turnover_ = turnover_ = worth_of(logs.usual_level()) * middle_lifetime_;
  longest_turnovers_ =
      goal == Goal::hits ? tuning::longest_stay_for_hits : tuning::longest_stay_for_bytes;
  if (rent_ == 0) rent_ = std::max(tuning::marginal_hits * value_per_byte / turnover_, 1e-30);
}

Level Price::weakest(const Logs& logs, Tick now) const {
  return logs.lowest([&](Level level) { return lifetime(level) / logs.age(level, now); });
}

void Price::note_offered(double bytes, double weighted, const Logs& logs, Tick now) {
  const Tick passed = std::max(now - last_offer_.value_or(now), 0.0);
  turnover_ = turnover_ * (1 - share_of_lap(bytes, logs)) + passed;
  weighted_turnover_ = weighted_turnover_ * (1 - share_of_lap(weighted, logs)) + passed;
  last_offer_ = now;
}

void Price::approach(double going_rent, double part) {
  if (!is_set()) return;
  rent_ = std::clamp(rent_ * std::pow(going_rent / rent_, part), going_rent / tuning::rents_differ,
                     going_rent * tuning::rents_differ);
}

double Price::rewriting(Tick now, Tick turnover) {
  const Tick passed = std::max(now - std::exchange(rewriting_at_, now), 0.0);
  return rewriting_ *= std::exp(-passed / std::max(turnover, 1.0));
}

void Price::note_granted(double bytes, double fetch_cost, const Logs& logs) {
  usual_cost_ += share_of_lap(bytes, logs) * (fetch_cost - usual_cost_);
}

double Price::earliness(Level level, const Logs& logs, Tick now) const {
  // A log can be late for a long time while there is room, and that says little.
  return std::clamp(std::log(lifetime(level) / logs.age(level, now)), -1.0, 3.0);
}

void Price::steer(double error, double bytes, const Logs& logs) {
  const double share = share_of_lap(bytes, logs);
  surcharge_ = std::exp(tuning::price_response * error);
  rent_ = std::clamp(rent_ * std::exp(tuning::price_drift * share * error), 1e-30, 1e17);
}

void Price::note_freed(double bytes, Level level, const Logs& logs, Tick now) {
  if (is_set() && !logs.empty()) steer(earliness(level, logs, now), bytes, logs);
}

void Price::note_declined(double bytes, const Logs& logs, Tick now) {
  if (!is_set() || logs.empty()) return;
  const double error = earliness(weakest(logs, now), logs, now);
  steer(error, error < 0 ? bytes : 0, logs);
}

}  // namespace allot::policy

// Holds those that recur most regularly, and gives new objects a bonus that fades.
#include <algorithm>
#include <cmath>

#include "policy/policies.h"

namespace allot::policy {
namespace {

class Interval final : public Policy {
 public:
  [[nodiscard]] std::string_view name() const override { return "interval"; }
  [[nodiscard]] double worth(const Facts& facts, const Tuning& tuning) const override {
    return std::exp2(interval_score(facts, tuning) / points_per_doubling);
  }
  [[nodiscard]] double history_length() const override { return 2; }

 private:
  static constexpr double points_per_doubling = 25;

  [[nodiscard]] bool admits(const Facts& facts, double worth,
                            const Situation& situation) const override {
    return lesser_records_make_room(facts, worth, situation);
  }
};

double points_left(double span, double used) { return std::max(span - used, 0.0) / span * 100; }

}  // namespace

double interval_score(const Facts& facts, const Tuning& tuning) {
  const double bonus = points_left(tuning.freshness_seconds, facts.seconds_since_update);
  if (std::isinf(facts.gap)) return bonus - 1;
  const double gap_seconds = std::max(facts.gap, facts.idle) * tuning.seconds_per_tick;
  return bonus + points_left(tuning.horizon_seconds, gap_seconds);
}

const Policy& interval() {
  static const Interval policy;
  return policy;
}

}  // namespace allot::policy

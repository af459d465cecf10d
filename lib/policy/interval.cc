// Holds those that recur most regularly, and gives new objects a bonus that fades. An object
// displaces only those of lower score, as far as logs that each span 50 points can tell.
#include <algorithm>
#include <cmath>

#include "policy/policies.h"

namespace allot::policy {
namespace {

constexpr double lowest_score = -1;
constexpr double points_per_doubling = 25;

double points_left(double span, double used) { return std::max(span - used, 0.0) / span * 100; }

// The least that a log's oldest record can score by now.
double least_score(Level level, const Situation& situation) {
  const Tuning& tuning = situation.tuning;
  const double when_written =
      (std::log2(worth_of(level) * situation.unit) - 1) * points_per_doubling;
  const double seconds = situation.logs.age(level, situation.now) * tuning.seconds_per_tick;
  return when_written - seconds * (100 / tuning.freshness_seconds + 100 / tuning.horizon_seconds);
}

class Interval final : public Policy {
 public:
  [[nodiscard]] std::string_view name() const override { return "interval"; }
  [[nodiscard]] double worth(const Facts& facts, const Tuning& tuning) const override {
    return std::exp2(interval_score(facts, tuning) / points_per_doubling);
  }
  [[nodiscard]] double appraise(const Facts& facts, const Situation& situation) const override {
    return interval_score(facts, situation.tuning) - lowest_score;
  }
  [[nodiscard]] double history_length() const override { return 2; }

  [[nodiscard]] Level victim(const Situation& situation) const override {
    Level lowest = -1;
    situation.logs.for_each([&](Level level) {
      if (lowest < 0 || least_score(level, situation) < least_score(lowest, situation))
        lowest = level;
    });
    return lowest;
  }

  [[nodiscard]] Verdict on_free(const Facts& facts, Level from,
                                const Situation& situation) const override {
    const Level level =
        within_reach(level_of(worth(facts, situation.tuning) / situation.unit), situation);
    // A log that was written just now has been gone through already.
    const bool is_old = situation.logs.age(from, situation.now) > 1;
    bool outranks_some = facts.requested_again && level >= from;
    situation.logs.for_each([&](Level other) { outranks_some |= is_old && other < level; });
    return {outranks_some ? std::optional(level) : std::nullopt, facts.requests};
  }

 private:
  [[nodiscard]] bool admits(const Facts& facts, double /*worth*/,
                            const Situation& situation) const override {
    const double score = interval_score(facts, situation.tuning);
    double room = situation.spare;
    situation.logs.for_each([&](Level level) {
      if (std::max(least_score(level, situation), lowest_score) < score)
        room += situation.logs.bytes(level);
    });
    return room >= facts.size;
  }
};

}  // namespace

double interval_score(const Facts& facts, const Tuning& tuning) {
  const double bonus = points_left(tuning.freshness_seconds, facts.seconds_since_update);
  if (std::isinf(facts.gap) && !facts.was_dropped) return bonus + lowest_score;
  // The history keeps no times, so a gap that it bridged is taken as half the horizon.
  const double gap_seconds =
      facts.was_dropped ? tuning.horizon_seconds / 2 : facts.gap * tuning.seconds_per_tick;
  return bonus + points_left(tuning.horizon_seconds,
                             std::max(gap_seconds, facts.idle * tuning.seconds_per_tick));
}

const Policy& interval() {
  static const Interval policy;
  return policy;
}

}  // namespace allot::policy

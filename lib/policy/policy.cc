#include "policy/policy.h"

namespace allot::policy {
namespace {

// In levels below the center. A stay far shorter than most is not worth writing a record again.
constexpr double shortest_stay = 3;

}  // namespace

Level within_reach(Level level, const Situation& situation) {
  const Level center = situation.logs.empty() ? level : situation.logs.usual_level();
  return std::clamp(std::clamp(level, center - situation.reach, center + situation.reach), 0,
                    level_count - 1);
}

double Policy::appraise(const Facts& facts, const Situation& situation) const {
  return worth(facts, situation.tuning) / (facts.idle + 1);
}

Verdict Policy::on_offer(const Facts& facts, const Situation& situation) const {
  const double value = worth(facts, situation.tuning) / situation.unit;
  const bool evicts = facts.size > situation.spare && !situation.logs.empty();
  if (evicts && !admits(facts, value, situation)) return {std::nullopt, facts.requests};
  return {within_reach(level_of(value), situation), facts.requests};
}

Verdict Policy::on_free(const Facts& facts, Level from, const Situation& situation) const {
  const Verdict drop{std::nullopt, facts.requests * kept_on_drop()};
  if (!facts.requested_again) return drop;
  // This log shows the going rate: so much worth bought so long a stay.
  const double used = worth_of(from) * facts.idle / situation.logs.age(from, situation.now);
  const double left = worth(facts, situation.tuning) / situation.unit - used;
  if (level_of(left) < situation.logs.center() - shortest_stay) return drop;
  return {within_reach(level_of(left), situation), facts.requests * kept_on_reappend()};
}

Level Policy::victim(const Situation& situation) const {
  return situation.logs.weakest(situation.now);
}

bool Policy::admits(const Facts& /*facts*/, double /*worth*/,
                    const Situation& /*situation*/) const {
  return true;
}

}  // namespace allot::policy

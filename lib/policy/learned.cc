// Holds each object for as long as its expected hits pay for its space.
#include <algorithm>

#include "policy/hazards.h"
#include "policy/policies.h"
#include "policy/price.h"
#include "policy/tuning.h"

namespace allot::policy {
namespace {

// What is expected of holding an object until it is asked for, or its lifetime ends.
struct Stay {
  Tick lifetime = 0;
  double hits = 0;
  Tick ticks_held = 0;
};

// Visits ever longer stays while `visit` returns true, and a hit is still likely to be to come.
template <typename Visit>
void walk_stays(const Hazards& hazards, const Facts& facts, Visit visit) {
  const int trained = hazards.trained_ages();
  const Hazards::ByAge predicted = hazards.at_all_ages(Hazards::rows_of(features_of(facts)));
  const int first = Hazards::age_at(facts.idle);
  Stay stay;
  double hazard = 0;
  for (int age = std::min(first, trained - 1); age < Hazards::ages && stay.hits < 0.98; ++age) {
    hazard = age < trained ? predicted[age] : hazard * tuning::untrained_hazard;
    if (age < first) continue;
    const Tick end = Hazards::edges[age + 1];
    const Tick more = end - std::max(Hazards::edges[age], facts.idle);
    const double chance = age > first ? hazard : hazard * more / (end - Hazards::edges[age]);
    const double unrequested = 1 - stay.hits;
    stay = {end - facts.idle, stay.hits + unrequested * chance,
            stay.ticks_held + unrequested * more * (1 - chance / 2)};
    if (!visit(stay)) return;
  }
}

// The lifetime whose hits exceed their rent by most, if that is more than `toll`. The rent is in
// hits for each tick.
std::optional<Tick> best_lifetime(const Hazards& hazards, const Facts& facts, double rent,
                                  double toll) {
  std::optional<Tick> best;
  double best_profit = toll;
  walk_stays(hazards, facts, [&](const Stay& stay) {
    if (const double profit = stay.hits - rent * stay.ticks_held; profit > best_profit) {
      best = stay.lifetime;
      best_profit = profit;
    }
    // Otherwise not even a sure hit, at a quarter as long again, could make a longer stay the best.
    return 1 - rent * (stay.ticks_held + (1 - stay.hits) * stay.lifetime / 4) > best_profit;
  });
  return best;
}

class Learned final : public Policy {
 public:
  [[nodiscard]] std::string_view name() const override { return "learned"; }
  [[nodiscard]] double worth(const Facts& /*facts*/, const Tuning& /*tuning*/) const override {
    return 1;
  }
  [[nodiscard]] double history_length() const override { return 4; }

  [[nodiscard]] Verdict on_offer(const Facts& facts, const Situation& situation) const override {
    const Logs& logs = situation.logs;
    const bool has_room = facts.size <= situation.spare || logs.empty();
    if (!can_judge(situation) || (has_room && !situation.price->is_set()))
      return {logs.usual_level(), facts.requests};
    const double bytes = facts.bytes.value_or(facts.size);
    std::optional<Level> level = judge(facts, situation, tuning::toll_to_admit);
    situation.price->note_offered(bytes, bytes * weight_of(facts, situation), logs, situation.now);
    if (!level && has_room)
      level = level_for(situation.price->turnover() * tuning::stay_on_sufferance, situation);
    if (!level) situation.price->note_declined(bytes, logs, situation.now);
    return {level, facts.requests};
  }

  [[nodiscard]] Verdict on_free(const Facts& facts, Level from,
                                const Situation& situation) const override {
    if (!can_judge(situation)) return Policy::on_free(facts, from, situation);
    Price& price = *situation.price;
    const double rewriting = price.rewriting(situation.now, turnover_of(situation));
    // If all that the log holds was written just now, keeping more would go on for ever.
    if (situation.logs.age(from, situation.now) <= 1 ||
        (!facts.requested_again && rewriting > tuning::most_rewriting))
      return {std::nullopt, facts.requests};
    const std::optional<Level> level = judge(facts, situation, tuning::toll_to_reappend);
    if (level) price.note_kept(facts.bytes.value_or(facts.size), situation.logs);
    return {level, facts.requests};
  }

  [[nodiscard]] Level victim(const Situation& situation) const override {
    return situation.price != nullptr && situation.price->is_set()
               ? situation.price->weakest(situation.logs, situation.now)
               : Policy::victim(situation);
  }

  [[nodiscard]] Level level_if_forced(const Situation& situation) const override {
    if (!can_judge(situation) || !situation.price->is_set())
      return Policy::level_if_forced(situation);
    return level_for(situation.price->turnover() * tuning::stay_if_forced, situation);
  }

  // The most hits for each tick that any stay would win.
  [[nodiscard]] double appraise(const Facts& facts, const Situation& situation) const override {
    const double per_byte = hit_value(facts, situation.goal) / facts.size;
    if (std::isinf(facts.idle) || situation.hazards->trained_ages() == 0)
      return per_byte * Policy::appraise(facts, situation);
    double best = 0;
    walk_stays(*situation.hazards, facts, [&](const Stay& stay) {
      best = std::max(best, stay.hits / stay.ticks_held);
      return true;
    });
    return per_byte * best;
  }

 private:
  static bool can_judge(const Situation& situation) {
    return situation.hazards != nullptr && situation.hazards->trained_ages() > 0 &&
           !situation.logs.empty();
  }

  /// A share that is offered little must not find writes dearer than the rest of the store does.
  static Tick turnover_of(const Situation& situation) {
    return std::min(situation.price->turnover(), situation.tuning.store_turnover);
  }

  /// What a byte of it could win, beside a byte that is held. A flood of what could win little is
  /// no reason to doubt the stays of the rest.
  static double weight_of(const Facts& facts, const Situation& situation) {
    if (situation.goal == Goal::hits) return situation.mean_size / facts.size;
    const double usual = situation.price->usual_cost();
    return situation.goal == Goal::cost && facts.fetch_cost < usual ? facts.fetch_cost / usual : 1;
  }

  /// `toll` is what the write costs, in turnovers of rent.
  static std::optional<Level> judge(const Facts& facts, const Situation& situation, double toll) {
    const double value = hit_value(facts, situation.goal);
    if (value <= 0) return std::nullopt;
    Price& price = *situation.price;
    if (!price.is_set()) {
      const Facts usual{.size = situation.mean_size, .fetch_cost = facts.fetch_cost};
      price.set(situation.logs, situation.now, hit_value(usual, situation.goal) / usual.size,
                situation.goal);
    }
    const double rent = price.rent() * facts.size / value;
    const std::optional<Tick> best =
        best_lifetime(*situation.hazards, facts, rent, toll * rent * turnover_of(situation));
    if (!best) return std::nullopt;
    price.note_granted(facts.bytes.value_or(facts.size), std::min(facts.fetch_cost, highest_cost),
                       situation.logs);
    const bool was_hit = facts.requested_again && !facts.was_dropped;
    const Tick stay = *best * (was_hit ? tuning::stay_after_hit : tuning::stay_if_unproven);
    return level_for(std::min(stay, price.longest_stay()), situation);
  }

  static Level level_for(Tick lifetime, const Situation& situation) {
    return within_reach(situation.price->level_for(std::max(lifetime, tuning::shortest_timed_stay)),
                        situation);
  }
};

}  // namespace

const Policy& learned() {
  static const Learned policy;
  return policy;
}

}  // namespace allot::policy

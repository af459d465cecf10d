// Holds those dearest to fetch again. An object saves size x predicted requests x fetch cost and
// takes up its size, so per byte it is worth the last two. The prediction is a moving average over
// its passes through the log: avg = avg x beta + latest x (1 - beta). The count is that average
// over (1 - beta): hits add to it, and each pass multiplies it by beta.
#include <cmath>

#include "policy/policies.h"

namespace allot::policy {
namespace {

class Cost final : public Policy {
 public:
  [[nodiscard]] std::string_view name() const override { return "cost"; }
  [[nodiscard]] double worth(const Facts& facts, const Tuning& /*tuning*/) const override {
    return facts.requests * facts.fetch_cost;
  }
  [[nodiscard]] double appraise(const Facts& facts, const Situation& situation) const override {
    return worth(facts, situation.tuning);
  }
  [[nodiscard]] double history_length() const override { return 2; }

 private:
  static constexpr double beta = 0.5;

  // If records that are now worth less can make room for it.
  [[nodiscard]] bool admits(const Facts& facts, double worth,
                            const Situation& situation) const override {
    const Logs& logs = situation.logs;
    const double offered = worth_of(level_of(worth));
    double room = situation.spare;
    logs.for_each([&](Level level) {
      const double faded = std::exp2(-logs.age(level, situation.now) / situation.half_life);
      if (worth_of(level) * faded <= offered) room += logs.bytes(level);
    });
    return room >= facts.size;
  }
  [[nodiscard]] double kept_on_reappend() const override { return beta; }
  [[nodiscard]] double kept_on_drop() const override { return beta; }
};

}  // namespace

const Policy& cost() {
  static const Cost policy;
  return policy;
}

}  // namespace allot::policy

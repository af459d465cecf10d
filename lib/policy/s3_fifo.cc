// Holds those asked for again soon (S3-FIFO: Yang et al., SOSP 2023). New objects wait in a small
// probation log. Those hit there, and those that return while in the history, enter the main log,
// where each hit, up to three, buys one more pass.
#include <algorithm>

#include "policy/policies.h"

namespace allot::policy {
namespace {

class S3Fifo final : public Policy {
 public:
  [[nodiscard]] std::string_view name() const override { return "s3-fifo"; }
  [[nodiscard]] double worth(const Facts& /*facts*/, const Tuning& /*tuning*/) const override {
    return 1;
  }
  [[nodiscard]] double history_length() const override { return 1; }

  // Any object that was repeated comes first, by the request before its last.
  [[nodiscard]] double appraise(const Facts& facts, const Situation& /*situation*/) const override {
    return facts.requested_again ? 1 + 1 / (facts.idle + facts.gap + 1) : 1 / (facts.idle + 2);
  }

  [[nodiscard]] Verdict on_offer(const Facts& facts,
                                 const Situation& /*situation*/) const override {
    return {facts.requested_again ? main_log : probation_log, 1};
  }

  [[nodiscard]] Verdict on_free(const Facts& facts, Level from,
                                const Situation& /*situation*/) const override {
    const double hits = std::min(facts.requests - 1, most_passes);
    if (from == probation_log) return hits >= 1 ? Verdict{main_log, 1} : Verdict{std::nullopt, 1};
    return hits >= 1 ? Verdict{main_log, hits} : Verdict{};
  }

  [[nodiscard]] Level victim(const Situation& situation) const override {
    const Logs& logs = situation.logs;
    if (logs.bytes(probation_log) >= probation_share * logs.bytes()) return probation_log;
    return logs.weakest(situation.now, probation_log);
  }

 private:
  static constexpr Level main_log = middle_level;
  static constexpr Level probation_log = middle_level - 1;
  static constexpr double probation_share = 0.1;
  static constexpr double most_passes = 3;
};

}  // namespace

const Policy& s3_fifo() {
  static const S3Fifo policy;
  return policy;
}

}  // namespace allot::policy

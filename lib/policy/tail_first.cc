// Holds the beginnings of many large objects. The further into an object a part lies, the shorter
// it stays after its last read, and with a part go all later ones: what is held is a prefix.
// Heads have a log of their own, which is spared while it is within its share.
#include <algorithm>
#include <bit>
#include <cmath>

#include "policy/policies.h"

namespace allot::policy {
namespace {

class TailFirst final : public Policy {
 public:
  [[nodiscard]] std::string_view name() const override { return "tail-first"; }
  [[nodiscard]] bool holds_prefixes() const override { return true; }

  [[nodiscard]] double worth(const Facts& facts, const Tuning& /*tuning*/) const override {
    // It halves each time the offset doubles; half as fast once a reader has got that far.
    const auto doublings = static_cast<double>(std::bit_width(facts.offset / head_size));
    return std::exp2(facts.requested_again ? -doublings / 2 : -doublings);
  }

  [[nodiscard]] Verdict on_offer(const Facts& facts, const Situation& situation) const override {
    if (facts.after_gap) return {};
    return {log_for(facts, situation), facts.requests};
  }

  [[nodiscard]] Verdict on_free(const Facts& facts, Level /*from*/,
                                const Situation& situation) const override {
    return facts.requested_again ? on_offer(facts, situation) : Verdict{};
  }

  [[nodiscard]] Level victim(const Situation& situation) const override {
    const Logs& logs = situation.logs;
    const bool within_share = logs.bytes(head_log) <= situation.tuning.head_share * logs.bytes();
    return logs.weakest(situation.now, within_share ? head_log : -1);
  }

 private:
  static constexpr std::uint64_t head_size = 64 << 10;
  /// Tails then lie around the middle, where another policy leaves its records.
  static constexpr Level head_log = middle_level + 2;
  static constexpr Level lowest_log = head_log - 4;

  [[nodiscard]] Level log_for(const Facts& facts, const Situation& situation) const {
    if (facts.offset < head_size) return head_log;
    const Level below_heads = middle_level - level_of(worth(facts, situation.tuning));
    return std::clamp(head_log - below_heads, lowest_log, head_log - 1);
  }
};

}  // namespace

const Policy& tail_first() {
  static const TailFirst policy;
  return policy;
}

}  // namespace allot::policy

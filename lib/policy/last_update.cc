// Holds the most recently written. It never re-appends, so it writes the least.
#include "policy/policies.h"

namespace allot::policy {
namespace {

class LastUpdate final : public Policy {
 public:
  [[nodiscard]] std::string_view name() const override { return "last-update"; }
  [[nodiscard]] double worth(const Facts& /*facts*/, const Tuning& /*tuning*/) const override {
    return 1;
  }
  [[nodiscard]] double appraise(const Facts& facts, const Situation& /*situation*/) const override {
    return 1 / (facts.seconds_since_update + 1);
  }
  [[nodiscard]] Verdict on_free(const Facts& /*facts*/, Level /*from*/,
                                const Situation& /*situation*/) const override {
    return {};
  }
};

}  // namespace

const Policy& last_update() {
  static const LastUpdate policy;
  return policy;
}

}  // namespace allot::policy

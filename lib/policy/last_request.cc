// Holds the most recently requested. All records are worth the same, so each stays equally long
// after its last request: one that was hit is re-appended for the time that it has left.
#include "policy/policies.h"

namespace allot::policy {
namespace {

class LastRequest final : public Policy {
 public:
  [[nodiscard]] std::string_view name() const override { return "last-request"; }
  [[nodiscard]] double worth(const Facts& /*facts*/, const Tuning& /*tuning*/) const override {
    return 1;
  }
};

}  // namespace

const Policy& last_request() {
  static const LastRequest policy;
  return policy;
}

}  // namespace allot::policy

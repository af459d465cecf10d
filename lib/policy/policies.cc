#include "policy/policies.h"

#include <array>

namespace allot::policy {

std::span<const Policy* const> all() {
  static const std::array policies = {
      &last_update(),
      &last_request(),
      &s3_fifo(),
      &size_frequency(),
      &size_frequency_history(),
      &size_frequency_wary(),
      &frequency(),
      &interval(),
      &tail_first(),
      &cost(),
      &learned(),
  };
  return policies;
}

const Policy* find(std::string_view name) {
  for (const Policy* policy : all()) {
    if (policy->name() == name) return policy;
  }
  return nullptr;
}

std::vector<const Policy*> candidates(Goal goal, std::span<const std::string> named) {
  std::vector<const Policy*> chosen;
  for (const Policy* known : all())
    if (std::ranges::count(named, known->name()) > 0) chosen.push_back(known);
  if (!chosen.empty()) return chosen;
  if (goal == Goal::bytes) return {&last_update(), &last_request(), &frequency(), &learned()};
  return {&last_update(), &last_request(), &learned()};
}

}  // namespace allot::policy

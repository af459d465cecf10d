#include "allocator/write_budget.h"

#include <algorithm>
#include <cmath>

namespace allot::allocator {
namespace {

// The rest covers summaries and the journal, which are charged after the fact.
constexpr double spendable = 0.99;

}  // namespace

WriteBudget::WriteBudget(double bytes_per_day)
    : bytes_per_second_(bytes_per_day * spendable * 23 / 24 / 86400),
      burst_(bytes_per_day * spendable / 24),
      state_{burst_, 0} {}

bool WriteBudget::allows(double bytes, double promise, double now) {
  if (!limited()) return true;
  const std::lock_guard lock(mutex_);
  const double earned = std::max(now - state_.time, 0.0) * bytes_per_second_;
  // Time that a clock goes through twice earns once, unless the clock was plainly wrong.
  const bool went_back = now < state_.time && now > state_.time - 86400;
  state_ = {std::min(state_.tokens + earned, burst_), went_back ? state_.time : now};
  const double left = (state_.tokens - bytes) / burst_;
  // The bar rises from 1/256 to 256 as the bucket empties.
  return left >= 0 && promise >= std::exp2(8 - 16 * left);
}

void WriteBudget::charge(double bytes) {
  if (!limited()) return;
  const std::lock_guard lock(mutex_);
  state_.tokens -= bytes;
}

double WriteBudget::pressure() {
  if (!limited()) return 0;
  const std::lock_guard lock(mutex_);
  return std::clamp(1 - state_.tokens / burst_, 0.0, 1.0);
}

WriteBudget::State WriteBudget::state() {
  const std::lock_guard lock(mutex_);
  return state_;
}

void WriteBudget::restore(const State& state) {
  const std::lock_guard lock(mutex_);
  state_ = {std::clamp(state.tokens, -burst_, burst_), state.time};
}

}  // namespace allot::allocator

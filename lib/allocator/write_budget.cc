#include "allocator/write_budget.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "format/ledger.h"

namespace allot::allocator {
namespace {

constexpr double seconds_per_day = 86400;
constexpr double seconds_per_slot = 1800;
constexpr std::size_t ring_slots = format::ledger_slots;
// The rest covers summaries and the journal, which are charged after the fact.
constexpr double spendable = 0.99;
// Shares of the limit: the bucket, and how near the day's end of it the bar starts to rise.
constexpr double bucket_share = 1.0 / 5;
constexpr double last_share = 1.0 / 8;
// A write that leaves this much of both need promise nothing.
constexpr double plenty_left = 0.75;

std::uint64_t slot_at(double seconds) {
  return static_cast<std::uint64_t>(std::max(seconds, 0.0) / seconds_per_slot);
}

}  // namespace

WriteBudget::WriteBudget(std::uint64_t bytes_per_day)
    : state_{0, 0, std::vector<double>(ring_slots)} {
  set(bytes_per_day);
}

void WriteBudget::set(std::uint64_t bytes_per_day) {
  const util::Guard lock(mutex_);
  if (bytes_per_day > 0) {
    const double before = limited() ? limit_ : 0;
    limit_ = static_cast<double>(bytes_per_day) * spendable;
    const double raised_by = std::max(limit_ - before, 0.0);
    state_.tokens = std::min(state_.tokens + raised_by * bucket_share, limit_ * bucket_share);
  }
  bytes_per_day_ = bytes_per_day;
}

void WriteBudget::advance(double now) {
  // Time that a clock goes through twice earns once, unless the clock was plainly wrong.
  if (now < state_.time - seconds_per_day) state_.time = now;
  if (now <= state_.time) return;
  state_.tokens = std::min(state_.tokens + (now - state_.time) / seconds_per_day * limit_,
                           limit_ * bucket_share);
  const std::uint64_t passed =
      std::min<std::uint64_t>(slot_at(now) - slot_at(state_.time), ring_slots);
  for (std::uint64_t back = 0; back < passed; ++back) {
    double& slot = state_.written[(slot_at(now) - back) % ring_slots];
    written_ -= slot;
    slot = 0;
  }
  state_.time = now;
}

double WriteBudget::left_after(double bytes) const {
  const double of_bucket = (state_.tokens - bytes) / (limit_ * bucket_share);
  return std::clamp(std::min(of_bucket, (limit_ - written_ - bytes) / (limit_ * last_share)), 0.0,
                    1.0);
}

bool WriteBudget::allows(double bytes, double promise, double now) {
  if (!limited()) return true;
  const util::Guard lock(mutex_);
  advance(now);
  if (written_ + bytes > limit_) return false;
  // The bar rises from 1/32 to 32.
  return left_after(bytes) >= plenty_left || promise >= std::exp2(5 - 10 * left_after(0));
}

void WriteBudget::charge(double bytes) {
  if (!limited()) return;
  const util::Guard lock(mutex_);
  state_.tokens = std::max(state_.tokens - bytes, 0.0);
  state_.written[slot_at(state_.time) % ring_slots] += bytes;
  written_ += bytes;
  prepaid_ -= bytes;
}

double WriteBudget::pressure() {
  if (!limited()) return 0;
  const util::Guard lock(mutex_);
  return 1 - left_after(0);
}

WriteBudget::State WriteBudget::state() {
  const util::Guard lock(mutex_);
  return state_;
}

std::optional<WriteBudget::State> WriteBudget::state_in_advance() {
  const util::Guard lock(mutex_);
  if (prepaid_ >= 0) return std::nullopt;
  State state = state_;
  // A crash forfeits it, and a smaller one takes more writes to record.
  prepaid_ = std::clamp(limit_ / 1024, 0x1p17, 0x1p24);
  state.tokens = std::max(state.tokens - prepaid_, 0.0);
  state.written[slot_at(state.time) % ring_slots] += prepaid_;
  return state;
}

void WriteBudget::restore(const State& state) {
  if (state.written.size() != ring_slots) return;
  const util::Guard lock(mutex_);
  state_ = state;
  written_ = std::accumulate(state.written.begin(), state.written.end(), 0.0);
}

}  // namespace allot::allocator

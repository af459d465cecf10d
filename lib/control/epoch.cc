// The allocator's work at the end of an epoch: count, learn, change owners, decide.
#include <algorithm>

#include "control/allocator.h"
#include "control/ownership.h"
#include "util/memory.h"

namespace allot::store {
namespace {

constexpr std::size_t kept_moves = 256;
constexpr std::size_t kept_history = 256;

}  // namespace

// An epoch is long enough for a fair part of the contents to be asked for or offered, and to pay
// for itself.
void Allocator::schedule(std::chrono::duration<double> cost) {
  const Start now{clock_.ticks(), clock_.seconds(), std::chrono::steady_clock::now()};
  const Start before = std::exchange(epoch_start_, now);
  const double stretch =
      common_.is_live ? std::min(cost / tuning::time_for_epochs / (now.at - before.at), 2.0) : 0;
  const auto paced =
      static_cast<std::uint64_t>(static_cast<double>(now.ticks - before.ticks) * stretch);
  const std::uint64_t shortest = 4 * (directories_.size() + 1 - controls_.size());
  earliest_end_ = now.ticks + shortest;
  last_tick_ = now.ticks + std::max<std::uint64_t>({256, shortest, 16 * controls_.size(),
                                                    totals_.records() / 4, paced});
  last_work_ =
      clock_.work() + static_cast<std::uint64_t>(tuning::offered_in_epoch * space_.usable_bytes());
  is_quick_ = common_.is_live && cost < tuning::longest_epoch_end_in_a_put;
}

void Allocator::end_epoch_if_due() {
  const util::Guard lock(mutex_);
  if (!epoch_is_due()) return;
  if (const auto ticks = static_cast<double>(clock_.ticks() - epoch_start_.ticks); ticks > 0) {
    const double pace = clock_.seconds_since(epoch_start_.seconds) / ticks;
    seconds_per_tick_ = seconds_per_tick_ > 0 ? 0.9 * seconds_per_tick_ + 0.1 * pace : pace;
  }

  const auto started = util::thread_time();
  ++epoch_;
  changed_ = true;

  // Without the memory to decide, the shares stay as they are for another epoch.
  util::if_memory_allows([&]() ALLOT_REQUIRES(mutex_) {
    for (ShareControl& control : controls_) control.mend();
    const ControlledDirectories directories = directories_.all<ControlledDirectory>();
    const StoreEpoch store = sum_up_epoch(directories);
    learn(store);
    reshuffle(plan_ownership(space_, directories));
    refit();
    if (!common_.is_frozen) move_capacity();
    choose_policies(write_price(store.laps));
    for (ShareControl& control : controls_) control.follow_share(store);
    record_history();
  });
  schedule(util::thread_time() - started);
}

void Allocator::count_epoch(ControlledDirectory& directory) {
  const Locked locked(directory);
  const Counters now = directory.all_counters();
  const Counters before = std::exchange(directory.counted, now);
  const auto since = [&](std::uint64_t Counters::*counter) {
    return static_cast<double>(now.*counter - before.*counter);
  };
  const double misses = since(&Counters::misses);
  const double puts = since(&Counters::puts);
  requests_ += static_cast<std::uint64_t>(since(&Counters::hits) + misses);
  directory.bytes_offered += since(&Counters::put_bytes);

  const bool by_hits = common_.goal == Goal::hits;
  double hits = since(by_hits ? &Counters::hits : &Counters::hit_bytes);
  double offered =
      by_hits ? puts : since(&Counters::put_bytes) + directory.take(&Traffic::forgone_bytes);
  if (common_.goal == Goal::cost) {
    hits = std::max(hits + directory.take(&Traffic::extra_hit_cost), 0.0);
    offered = std::max(offered + directory.take(&Traffic::extra_put_cost), 0.0);
  }
  RealEpoch& sum = control_of(locked.share).real;
  // A miss has no size, so the puts that follow misses stand in for them.
  sum.requests += hits + (by_hits ? misses : offered * std::min(misses / std::max(puts, 1.0), 1.0));
  sum.hits += hits;
  sum.ticks += since(&Counters::hits) + misses + puts;
  sum.offered += offered;
  sum.offered_bytes += since(&Counters::put_bytes);
  sum.hit_bytes += since(&Counters::hit_bytes);
}

StoreEpoch Allocator::sum_up_epoch(const ControlledDirectories& directories) {
  for (const ControlledPtr& directory : directories) count_epoch(*directory);
  StoreEpoch store{.fair_share = fair_share(), .seconds_per_tick = seconds_per_tick_};
  double rents = 0;
  double rented = 0;
  for (const ShareControl& control : controls_) {
    store.ticks += control.real.ticks;
    store.laps += control.real.offered_bytes / space_.usable_bytes();
    const auto [rent, extents] = control.rent_and_extents();
    if (rent > 0) rents += extents * std::log(rent);
    if (rent > 0) rented += extents;
  }
  if (rented > 0) store.going_rent = std::exp(rents / rented);
  const double kept = std::exp(-store.laps);
  for (const ControlledPtr& directory : directories) directory->bytes_offered *= kept;
  lately_ticks_ = lately_ticks_ * kept + store.ticks;
  lately_laps_ = lately_laps_ * kept + store.laps;
  store.turnover = lately_ticks_ / std::max(lately_laps_, 1e-3);
  return store;
}

void Allocator::learn(const StoreEpoch& store) {
  std::vector<double> errors(common_.decay.decays().size());
  for (ShareControl& control : controls_) {
    const std::uint64_t before = control.fallbacks;
    control.end_epoch(store, errors);
    fallbacks_ += control.fallbacks - before;
  }
  common_.decay.judge(errors);
}

// In hits for each byte written: a little at all times, to spare the flash, and more as the write
// budget runs low.
double Allocator::write_price(double laps) {
  double misses = 0;
  double written = 0;
  for (const ShareControl& control : controls_) {
    const allocator::Evidence* evidence = control.evidence();
    if (evidence == nullptr) continue;
    misses += evidence->misses(evidence->present_row());
    written += evidence->written(evidence->present_row());
  }
  // A policy that declines nearly all would otherwise make any write look ruinous.
  written = std::max(written, laps * space_.usable_bytes());
  const double pressure = space_.budget().pressure();
  const double price = tuning::least_write_price + tuning::budget_write_price * pressure * pressure;
  return written > 0 ? misses / written * price : 0;
}

// One share's sample is often too small to tell the policies apart, but all of them together do.
void Allocator::choose_policies(double write_price) {
  std::vector<std::pair<ShareControl*, allocator::Standings>> each;
  allocator::Standings all{.hits = std::vector<double>(common_.policies.size())};
  for (ShareControl& control : controls_) {
    if (auto standings = control.standings(write_price))
      all.add(each.emplace_back(&control, std::move(*standings)).second, control.weight());
  }
  // Under `bytes` a few large objects decide, and the model is slow to learn from so few.
  const bool by_bytes = common_.goal == Goal::bytes;
  const auto found =
      std::ranges::find(common_.policies, by_bytes ? &policy::frequency() : &policy::learned());
  const std::size_t expected =
      found != common_.policies.end() ? found - common_.policies.begin() : favourite_;
  const bool is_early = !by_bytes && epoch_ < tuning::early_epochs;
  favourite_ =
      all.best(favourite_, expected, tuning::errors_to_surprise, is_early ? tuning::early_lead : 0);
  for (const auto& [control, standings] : each) control->choose_policy(standings, favourite_);
}

void Allocator::move_capacity() {
  const double fair = fair_share();
  std::vector<allocator::Claim> claims;
  for (const ShareControl& control : controls_) claims.push_back(control.claim_with_curves(fair));
  const allocator::Steps steps{
      .unit = std::max(space_.usable_bytes() / tuning::units_per_store, space_.extent_size()),
      .margin = tuning::move_margin};
  for (const allocator::Transfer& transfer : allocator::rebalance(claims, steps)) {
    moves_.push_back({epoch_, controls_[transfer.from].name(), controls_[transfer.to].name(),
                      static_cast<std::uint64_t>(transfer.bytes), transfer.from_gain,
                      transfer.to_gain});
  }
  while (moves_.size() > kept_moves) moves_.pop_front();
  for (std::size_t i = 0; i < claims.size(); ++i) controls_[i].set_capacity(claims[i].capacity);
}

// Keeps every nth epoch, and doubles n whenever that would be too many.
void Allocator::record_history() {
  const std::uint64_t stride = std::bit_ceil(epoch_ / kept_history + 1);
  if (epoch_ % stride != 0) return;
  std::erase_if(history_, [&](const SharesAtEpoch& point) { return point.epoch % stride != 0; });
  history_.push_back(present_shares());
}

}  // namespace allot::store

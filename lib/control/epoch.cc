// The allocator's work at the end of an epoch: count, learn, reseat, decide.
#include <algorithm>

#include "control/allocator.h"
#include "control/seating.h"
#include "policy/tuning.h"
#include "util/memory.h"

namespace allot::store {
namespace {

constexpr std::size_t kept_moves = 256;
constexpr std::size_t kept_history = 256;

}  // namespace

// An epoch is long enough for a fair part of the contents to be asked for, and to pay for itself.
void Allocator::schedule(std::size_t directories, std::chrono::duration<double> cost) {
  const auto shortest_epoch = cost / tuning::time_for_epochs;
  const auto now = std::chrono::steady_clock::now();
  const std::chrono::duration<double> lasted = now - std::exchange(epoch_started_at_, now);
  const auto ticks = static_cast<double>(clock_.ticks() - epoch_started_ticks_);
  const auto paced = static_cast<std::uint64_t>(
      regime_.is_live ? ticks * std::min(shortest_epoch / lasted, 2.0) : 0);
  epoch_started_ticks_ = clock_.ticks();
  epoch_started_seconds_ = clock_.seconds();
  next_epoch_ = epoch_started_ticks_ +
                std::max<std::uint64_t>({256, paced, totals_.records() / 4, 4 * directories,
                                         16 * (seats_.size() + lodgers_.all().size())});
}

void Allocator::end_epoch_if_due() {
  const util::Guard lock(mutex_);
  if (!epoch_is_due()) return;
  const auto ticks = static_cast<double>(clock_.ticks() - epoch_started_ticks_);
  const double pace = std::max(clock_.seconds() - epoch_started_seconds_, 0.0) / ticks;
  seconds_per_tick_ = seconds_per_tick_ > 0 ? 0.9 * seconds_per_tick_ + 0.1 * pace : pace;
  const auto started = util::thread_time();
  ++epoch_;
  changed_ = true;

  // Without the memory to decide, the shares stay as they are for another epoch.
  util::if_memory_allows([&]() ALLOT_REQUIRES(mutex_) {
    for (Seat& seat : seats_) seat.mend();
    const ControlledDirectories directories = directories_.all<ControlledDirectory>();
    learn(directories);
    const double price = write_price(directories);
    reseat(directories, price);
    lodgers_.update(directories, pool_candidates());
    refit();
    decide(price);
    decide_within_pool(price);
    for (Seat& seat : seats_) seat.follow_share(seconds_per_tick_);
    lodgers_.follow(*seats_.front().standing().policy, seconds_per_tick_);
    record_history(requests_);
  });
  schedule(directories_.size(), util::thread_time() - started);
}

RealEpoch Allocator::count_activity(ControlledDirectory& directory) {
  const Locked locked(directory);
  Activity& activity = directory.activity;
  const Counters now = directory.all_counters();
  const Counters before = std::exchange(activity.counted, now);
  const auto since = [&](std::uint64_t Counters::*counter) {
    return static_cast<double>(now.*counter - before.*counter);
  };
  const auto announced = static_cast<double>(
      directory.announcements - std::exchange(activity.announcements, directory.announcements));
  const double requests = since(&Counters::hits) + since(&Counters::misses);
  activity.ticks =
      activity.ticks * tuning::activity_decay + requests + since(&Counters::puts) + announced;
  activity.bytes_offered =
      activity.bytes_offered * tuning::activity_decay + since(&Counters::put_bytes);
  requests_ += static_cast<std::uint64_t>(requests);
  if (regime_.goal == Goal::hits) return {requests, since(&Counters::hits)};

  double hits = since(&Counters::hit_bytes);
  double offered = since(&Counters::put_bytes) + directory.take(&Traffic::forgone_bytes);
  if (regime_.goal == Goal::cost) {
    hits = std::max(hits + directory.take(&Traffic::extra_hit_cost), 0.0);
    offered = std::max(offered + directory.take(&Traffic::extra_put_cost), 0.0);
  }
  // A miss has no size, so the puts that follow misses stand in for them.
  const double after_a_miss =
      std::min(since(&Counters::misses) / std::max(since(&Counters::puts), 1.0), 1.0);
  return {hits + offered * after_a_miss, hits};
}

void Allocator::learn(const ControlledDirectories& directories) {
  std::vector<double> errors(regime_.decays);
  std::vector<RealEpoch> sums(seats_.size());
  for (const ControlledPtr& directory : directories) {
    const RealEpoch real = count_activity(*directory);
    RealEpoch& sum = sums[&seat_of(*directory->share) - seats_.data()];
    sum = {sum.requests + real.requests, sum.hits + real.hits};
    if (Lodger* lodger = lodgers_.find(*directory))
      lodger->gauge.end_epoch(real, lodger->capacity, decay_.decays(), errors);
  }
  for (std::size_t i = 0; i < seats_.size(); ++i)
    seats_[i].gauge.end_epoch(sums[i], seats_[i].standing().capacity, decay_.decays(), errors);
  decay_.judge(errors);
}

// Its best candidate must beat the miniature of the pool's policy, and also what it really wins.
bool Allocator::would_do_better_alone(const Lodger& lodger, const policy::Policy* pools,
                                      double price) {
  const Gauge& gauge = lodger.gauge;
  if (!gauge.has_evidence()) return false;
  const allocator::Evidence& evidence = gauge.table()->evidence(decay_.steady());
  const std::size_t best =
      best_policy(gauge, lodger.standing(pools), price, tuning::margin_to_leave_pool);
  if (evidence.epochs < tuning::epochs_to_leave_pool || best == gauge.position_of(pools))
    return false;
  const double misses = evidence.mean(evidence.requests) -
                        gauge.table()->curves(decay_.steady(), 0)[best].at(lodger.held);
  const double real_misses = evidence.mean(evidence.requests - evidence.real_hits);
  return misses < (1 - tuning::margin_to_leave_pool) * real_misses;
}

// A pool that can run `learned` divides the space better than shares do. So a directory then has a
// share only while another policy than the pool's suits it, or if its caller fetches by its policy.
void Allocator::reseat(const ControlledDirectories& directories, double price) {
  const policy::Policy* pools = seats_.front().standing().policy;
  const auto needs_share = [&](ControlledDirectory& directory) ALLOT_REQUIRES(mutex_) {
    if (!shares_.pool().learns || directory.activity.announcements > 0) return true;
    if (directory.share != &shares_.pool())
      return seat_of(*directory.share).standing().policy != pools;
    const Lodger* lodger = lodgers_.find(directory);
    return lodger != nullptr && would_do_better_alone(*lodger, pools, price);
  };
  const Reseating plan = plan_reseating(space_, seats_.size(), directories, needs_share);
  if (plan.joining_pool.empty() &&
      (plan.leaving_pool.empty() || !has_room_for_share(space_, seats_.size(), false)))
    return;
  reshuffle([&]() ALLOT_REQUIRES(mutex_) {
    for (ControlledDirectory* directory : plan.joining_pool) unseat_directory(*directory);
    for (ControlledDirectory* directory : plan.leaving_pool) {
      if (!has_room_for_share(space_, seats_.size(), false)) break;
      const Lodger* lodger = shares_.pool().learns ? lodgers_.find(*directory) : nullptr;
      const double held = lodger != nullptr ? lodger->held : 0;
      Seat& seat = seat_directory(*directory);
      // The price has already found its size.
      if (held > 0) {
        seat.set_capacity(held);
        seats_.front().set_capacity(std::max(seats_.front().standing().capacity - held, 0.0));
      }
      refit();
    }
  });
}

// In hits for each byte written: a little at all times, to spare the flash, and more as the write
// budget runs low.
double Allocator::write_price(const ControlledDirectories& directories) {
  double misses = 0;
  double written = 0;
  for (Seat& seat : seats_) {
    if (!seat.gauge.has_evidence()) continue;
    const allocator::Evidence& evidence = seat.gauge.table()->evidence(decay_.chosen());
    misses += evidence.misses(evidence.present_row());
    written += evidence.written(evidence.present_row());
  }
  // A policy that declines nearly all would otherwise make any write look ruinous.
  double offered = 0;
  for (const ControlledPtr& directory : directories) offered += directory->activity.bytes_offered;
  written = std::max(written, offered * (1 - tuning::activity_decay));
  const double pressure = space_.budget().pressure();
  return written > 0
             ? misses / written *
                   (tuning::least_write_price + tuning::budget_write_price * pressure * pressure)
             : 0;
}

// A change of policy takes a full turn of the logs to pay, so it rests on the longer evidence.
std::size_t Allocator::best_policy(const Gauge& gauge, const Standing& standing, double price,
                                   double margin) {
  const std::size_t decay = decay_.steady();
  const allocator::Evidence& evidence = gauge.table()->evidence(decay);
  const double misses = evidence.misses(evidence.present_row());
  const double head_start = regime_.goal == Goal::bytes ? 0 : tuning::learned_head_start * misses;
  const allocator::Claim claim{gauge.table()->curves(decay, price, head_start),
                               gauge.position_of(standing.policy)};
  return allocator::best_policy(claim, std::max(standing.room, standing.capacity), margin * misses);
}

void Allocator::move_capacity(std::span<allocator::Claim> claims,
                              const std::vector<std::string>& names) {
  const allocator::Guards guards{.unit = capacity_unit(space_), .margin = tuning::move_margin};
  for (const allocator::Transfer& transfer : allocator::rebalance(claims, guards)) {
    moves_.push_back({epoch_, names[transfer.from], names[transfer.to],
                      static_cast<std::uint64_t>(transfer.bytes), transfer.from_gain,
                      transfer.to_gain});
  }
  while (moves_.size() > kept_moves) moves_.pop_front();
}

void Allocator::decide(double price) {
  std::vector<Seat*> informed;
  std::vector<allocator::Claim> claims;
  std::vector<std::string> names;
  for (Seat& seat : seats_) {
    if (!seat.gauge.has_evidence()) continue;
    informed.push_back(&seat);
    names.push_back(seat.name());
    claims.emplace_back(seat.claim()).curves = seat.gauge.table()->curves(decay_.chosen(), price);
    seat.set_policy(best_policy(seat.gauge, seat.standing(), price, tuning::policy_margin));
  }
  move_capacity(claims, names);
  for (std::size_t i = 0; i < claims.size(); ++i) informed[i]->set_capacity(claims[i].capacity);
}

// Only `learned` can favour a directory, and only a full store has anything to divide.
void Allocator::decide_within_pool(double price) {
  const policy::Policy* pools = seats_.front().standing().policy;
  double held = 0;
  std::vector<Lodger*> informed;
  std::vector<allocator::Claim> claims;
  std::vector<std::string> names;
  for (Lodger& lodger : lodgers_.all()) {
    if (pools != &policy::learned() || space_.is_roomy() || !lodger.gauge.has_evidence()) {
      lodger.capacity = lodger.held;
      continue;
    }
    informed.push_back(&lodger);
    held += lodger.held;
    names.push_back(lodger.directory->name);
    const std::vector<allocator::Curve> curves =
        lodger.gauge.table()->curves(decay_.chosen(), price);
    claims.push_back({{curves[lodger.gauge.position_of(pools)]}, 0, lodger.capacity});
  }
  allocator::fit_to_total(claims, held);
  move_capacity(claims, names);
  for (std::size_t i = 0; i < claims.size(); ++i) informed[i]->capacity = claims[i].capacity;
}

// Keeps every nth epoch, and doubles n whenever that would be too many.
void Allocator::record_history(std::uint64_t requests) {
  const std::uint64_t stride = std::bit_ceil(epoch_ / kept_history + 1);
  if (epoch_ % stride != 0) return;
  std::erase_if(history_, [&](const SharesAtEpoch& point) { return point.epoch % stride != 0; });
  SharesAtEpoch& point = history_.emplace_back(SharesAtEpoch{epoch_, requests, {}});
  for (const Seat& seat : seats_) {
    const ShareGuard lock(seat.share().mutex);
    point.shares.push_back({seat.name(), static_cast<std::uint64_t>(seat.share().capacity),
                            std::string(seat.share().policy->name())});
  }
  // The pool's entry is what its lodgers leave of it.
  for (const Lodger& lodger : lodgers_.all()) {
    allot::Share& pool = point.shares.front();
    const auto capacity = std::min(static_cast<std::uint64_t>(lodger.capacity), pool.capacity);
    pool.capacity -= capacity;
    point.shares.push_back({lodger.directory->name, capacity, std::string(pool.policy)});
  }
}

}  // namespace allot::store

// The allotment's work at the end of an epoch: count, learn, reseat, decide.
#include <algorithm>
#include <cmath>

#include "control/allotment.h"
#include "control/seating.h"
#include "control/tuning.h"
#include "util/memory.h"

namespace allot::store {
namespace {

constexpr std::size_t kept_moves = 256;
constexpr std::size_t kept_history = 256;

}  // namespace

// An epoch is long enough for a fair part of the contents to be asked for, and to pay for itself.
void Allotment::schedule(std::size_t directories, std::chrono::duration<double> cost) {
  const auto shortest_epoch = cost / Tuning::time_for_epochs;
  const auto now = std::chrono::steady_clock::now();
  const std::chrono::duration<double> lasted = now - std::exchange(epoch_started_at_, now);
  const auto ticks = static_cast<double>(objects_.clock().ticks() - epoch_started_ticks_);
  const auto paced = static_cast<std::uint64_t>(
      regime_.is_live ? ticks * std::min(shortest_epoch / lasted, 2.0) : 0);
  epoch_started_ticks_ = objects_.clock().ticks();
  epoch_started_seconds_ = objects_.clock().seconds();
  next_epoch_ =
      epoch_started_ticks_ + std::max<std::uint64_t>({256, paced, objects_.records() / 4,
                                                      4 * directories, 16 * seats_.size()});
}

void Allotment::end_epoch_if_due() {
  const util::Guard lock(mutex_);
  if (!epoch_is_due()) return;
  const auto ticks = static_cast<double>(objects_.clock().ticks() - epoch_started_ticks_);
  const double pace = std::max(objects_.clock().seconds() - epoch_started_seconds_, 0.0) / ticks;
  seconds_per_tick_ = seconds_per_tick_ > 0 ? 0.9 * seconds_per_tick_ + 0.1 * pace : pace;
  const auto started = util::thread_time();
  ++epoch_;
  changed_ = true;

  // Without the memory to decide, the shares stay as they are for another epoch.
  util::if_memory_allows([&]() ALLOT_REQUIRES(mutex_) {
    for (Seat& seat : seats_) seat.mend();
    const std::vector<DirectoryState*> directories = objects_.directories().all();
    learn(count_activity(directories));
    reseat(directories);
    refit();
    decide();
    for (Seat& seat : seats_) seat.follow_share(seconds_per_tick_);
    record_history(requests_);
  });
  schedule(objects_.directories().size(), util::thread_time() - started);
}

std::vector<RealEpoch> Allotment::count_activity(const std::vector<DirectoryState*>& directories) {
  std::vector<RealEpoch> real(seats_.size());
  for (DirectoryState* directory : directories) {
    const Locked locked(*directory);
    Activity& activity = directory->activity;
    const Counters now = directory->all_counters();
    const Counters before = std::exchange(activity.counted, now);
    const auto since = [&](std::uint64_t Counters::*counter) {
      return static_cast<double>(now.*counter - before.*counter);
    };
    const auto announced = static_cast<double>(
        directory->announcements - std::exchange(activity.announcements, directory->announcements));
    const double requests = since(&Counters::hits) + since(&Counters::misses);
    activity.ticks =
        activity.ticks * Tuning::activity_decay + requests + since(&Counters::puts) + announced;
    activity.objects_offered =
        activity.objects_offered * Tuning::activity_decay + since(&Counters::puts) + announced;
    activity.bytes_offered =
        activity.bytes_offered * Tuning::activity_decay + since(&Counters::put_bytes);
    requests_ += static_cast<std::uint64_t>(requests);

    RealEpoch& sum = real[&seat_of(locked.share) - seats_.data()];
    if (regime_.goal == Goal::hits) {
      sum.requests += requests;
      sum.hits += since(&Counters::hits);
      continue;
    }
    // A miss has no size, so the puts that follow misses stand in for them.
    const double after_a_miss =
        std::min(since(&Counters::misses) / std::max(since(&Counters::puts), 1.0), 1.0);
    sum.requests += since(&Counters::hit_bytes) + since(&Counters::put_bytes) * after_a_miss;
    sum.hits += since(&Counters::hit_bytes);
  }
  return real;
}

void Allotment::learn(const std::vector<RealEpoch>& real) {
  std::vector<double> errors(decay_.decays().size());
  for (std::size_t i = 0; i < seats_.size(); ++i) {
    Seat& seat = seats_[i];
    const std::optional<allocator::Evidence> epoch = seat.end_epoch(real[i]);
    if (!epoch) continue;
    const double capacity = seat.claim().capacity;
    for (std::size_t decay = 0; decay < errors.size(); ++decay)
      errors[decay] += seat.table()->surprise(decay, *epoch, capacity);
    seat.table()->add(*epoch, decay_.decays());
  }
  decay_.judge(errors);
}

void Allotment::reseat(const std::vector<DirectoryState*>& directories) {
  const Reseating plan = plan_reseating(space_, seats_.size(), directories);
  if (plan.joining_pool.empty() &&
      (plan.leaving_pool.empty() || !has_room_for_share(space_, seats_.size(), false)))
    return;
  reshuffle([&]() ALLOT_REQUIRES(mutex_) {
    for (DirectoryState* directory : plan.joining_pool) unseat_directory(*directory);
    for (DirectoryState* directory : plan.leaving_pool) {
      if (!has_room_for_share(space_, seats_.size(), false)) break;
      seat_directory(*directory);
      refit();
    }
  });
}

// In hits for each byte written: a little at all times, to spare the flash, and more as the write
// budget runs low.
double Allotment::write_price() {
  double misses = 0;
  double written = 0;
  for (Seat& seat : seats_) {
    if (!seat.has_evidence()) continue;
    const allocator::Evidence& evidence = seat.table()->evidence(decay_.chosen());
    misses += evidence.misses(evidence.present_row());
    written += evidence.written(evidence.present_row());
  }
  const double pressure = space_.budget().pressure();
  return written > 0
             ? misses / written *
                   (Tuning::least_write_price + Tuning::budget_write_price * pressure * pressure)
             : 0;
}

// A change of policy takes a full turn of the logs to pay, so it rests on the longer evidence.
void Allotment::choose_policy(Seat& seat, allocator::Claim claim, double price) {
  const std::size_t decay = decay_.steady();
  const allocator::Evidence& evidence = seat.table()->evidence(decay);
  claim.curves = seat.table()->curves(decay, price);
  const double margin = Tuning::policy_margin * evidence.misses(evidence.present_row());
  seat.set_policy(allocator::best_policy(claim, std::max(seat.room(), claim.capacity), margin));
}

void Allotment::decide() {
  const double price = write_price();
  std::vector<Seat*> informed;
  std::vector<allocator::Claim> claims;
  double all_misses = 0;
  for (Seat& seat : seats_) {
    if (!seat.has_evidence()) continue;
    allocator::Claim& claim = claims.emplace_back(seat.claim());
    informed.push_back(&seat);
    claim.curves = seat.table()->curves(decay_.chosen(), price);
    const allocator::Evidence& evidence = seat.table()->evidence(decay_.chosen());
    all_misses += evidence.misses(evidence.present_row()) * claim.weight;
    choose_policy(seat, claim, price);
  }
  const double usable = space_.usable_bytes();
  const allocator::Guards guards{
      .unit = std::max(usable / Tuning::units_per_store, space_.extent_size()),
      .margin = Tuning::move_margin,
      .moving_cost = Tuning::moving_cost * all_misses / usable};
  for (const allocator::Transfer& transfer : allocator::rebalance(claims, guards)) {
    moves_.push_back({epoch_, informed[transfer.from]->name(), informed[transfer.to]->name(),
                      static_cast<std::uint64_t>(transfer.bytes), transfer.from_gain,
                      transfer.to_gain});
  }
  while (moves_.size() > kept_moves) moves_.pop_front();
  for (std::size_t i = 0; i < claims.size(); ++i) informed[i]->set_capacity(claims[i].capacity);
}

// Keeps every nth epoch, and doubles n whenever that would be too many.
void Allotment::record_history(std::uint64_t requests) {
  const std::uint64_t stride = std::bit_ceil(epoch_ / kept_history + 1);
  if (epoch_ % stride != 0) return;
  std::erase_if(history_, [&](const SharesAtEpoch& point) { return point.epoch % stride != 0; });
  SharesAtEpoch& point = history_.emplace_back(SharesAtEpoch{epoch_, requests, {}});
  for (const Seat& seat : seats_) {
    const ShareGuard lock(seat.share().mutex);
    point.shares.push_back({seat.name(), static_cast<std::uint64_t>(seat.share().capacity),
                            std::string(seat.share().policy->name())});
  }
}

}  // namespace allot::store

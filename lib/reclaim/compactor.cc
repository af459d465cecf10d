#include "reclaim/compactor.h"

#include <algorithm>

#include "util/errors.h"
#include "util/memory.h"

namespace allot::store {
namespace {

// A put waits for at most so many bytes to be re-appended in vain.
constexpr double patience_of_a_put = 16 << 20;

}  // namespace

// The journal may take what a round frees, so it may need several.
Status Compactor::make_room_to_move() {
  const auto is_needed = [&] {
    return (extents_.free_count() < space_.reserve() && extents_.releasing() > 0) ||
           volume_.buffers.moved_but_unsynced_bytes() > volume_.ram.moved;
  };
  for (int round = 0; round < 8 && is_needed(); ++round)
    ALLOT_TRY(checkpointer_.round_if(is_needed));
  return {};
}

Evacuated Compactor::evacuate(Victim victim) {
  Evacuation evacuation(*this, victim);
  const Evacuated outcome = evacuation.run();
  if (outcome == Evacuated::lingering) {
    util::or_undo([&] { lingering_.emplace_back(victim.extent, extents_.times_taken()); },
                  [&] { extents_.stop_lingering(victim.extent); });
  }
  const bool emptied = outcome != Evacuated::stuck;
  const std::int64_t filled =
      std::int64_t{extents_[victim.extent].used} - format::extent_header_size;
  if (emptied) gain_ += filled - evacuation.moved_bytes();
  ++fruitless_;
  if (emptied && gain_ >= filled / 10) start_afresh();
  return outcome;
}

void Compactor::end_lingering(bool all) {
  for (; !lingering_.empty(); lingering_.pop_front()) {
    const auto [id, since] = lingering_.front();
    if (!all && extents_.times_taken() - since < space_.lead()) return;
    extents_.stop_lingering(id);
  }
}

void Compactor::start_afresh() {
  fruitless_ = 0;
  gain_ = 0;
  victims_.note_progress();
}

bool Compactor::empty_and_release(Victim victim) {
  const log::RemovalNotes::Emptying emptying(volume_.notes);
  const Evacuated outcome = evacuate(victim);
  if (outcome == Evacuated::emptied) extents_.release(victim.extent);
  return outcome != Evacuated::stuck;
}

// Each pass of a record through a log spends its hits, so re-appending ends by itself. The bounds
// are for hits that arrive as fast as they are spent.
Result<bool> Compactor::work_on(std::optional<Victim> victim, bool is_awaited,
                                std::uint32_t among) {
  const std::uint32_t lap = among + 16;
  if (!victim || fruitless_ > 3 * lap) {
    if (victim) ++stalls_;
    start_afresh();
    return false;
  }
  ALLOT_TRY(make_room_to_move());
  const bool is_late =
      fruitless_ > 2 * lap || (is_awaited && fruitless_ * space_.extent_size() > patience_of_a_put);
  if (victim->mode == Mode::evict && is_late) victim->mode = Mode::force;
  victim->may_linger = victim->mode != Mode::clean;
  if (empty_and_release(*victim)) return true;
  // The journal has taken the free extents meanwhile. That is no reason to evict.
  if (extents_.releasing() > 0) {
    const Status done = checkpointer_.round_if([&] { return extents_.releasing() > 0; });
    return done ? Result<bool>(true) : done.error();
  }
  victim->borrows_from_journal = true;
  if (victim->mode == Mode::clean && empty_and_release(*victim)) return true;
  // With no free extent to move what must stay into, only an extent without such records can go.
  if (space_.is_roomy()) warn_of_eviction();
  return std::ranges::any_of(victims_.all_unguarded(),
                             [&](Victim any) { return empty_and_release(any); });
}

void Compactor::warn_of_eviction() const {
  volume_.reporter.log(LogLevel::warning,
                       "no extent is free to move records into, so some are evicted");
}

Result<bool> Compactor::free_space(bool is_awaited) {
  std::optional<Victim> victim = victims_.to_clean(false);
  if (!victim && sweeper_.sweep_one(clock_.milliseconds())) return true;
  if (!victim) victim = victims_.next(fruitless_);
  if (!victim && is_awaited) victim = victims_.next_within_minimum();
  return work_on(victim, is_awaited, extents_.count());
}

Result<bool> Compactor::free_records() {
  if (sweeper_.sweep_one(clock_.milliseconds())) return true;
  return work_on(victims_.next_to_evict(fruitless_), false, extents_.count());
}

Result<bool> Compactor::free_dead_records() {
  const std::optional<Victim> victim = victims_.emptiest(true);
  if (!victim) return false;
  ALLOT_TRY(make_room_to_move());
  return empty_and_release(*victim);
}

Result<bool> Compactor::free_half_dead() {
  const std::optional<Victim> victim = victims_.emptiest(false);
  return victim ? vacate(*victim) : false;
}

Result<bool> Compactor::free_for_journal() {
  // With fewer, its records might be moved to where the journal belongs again.
  if (extents_.free_count() < space_.reserve()) return false;
  const auto id = extents_.blocking_a_zone(volume_.journal.reserve_per_mirror());
  if (!id || !space_.budget().allows(extents_[*id].live, unlimited, clock_.seconds())) return false;
  return vacate({*id, Mode::clean});
}

Result<bool> Compactor::free_in(Share& share, bool dooming_helps) {
  const std::uint32_t its_extents = [&] {
    const ShareGuard lock(share.mutex);
    return share.extents;
  }();
  return work_on(victims_.next_in(share, fruitless_, dooming_helps), true, its_extents);
}

Result<bool> Compactor::vacate(Victim victim) {
  if (extents_[victim.extent].owner == log::Owner::none) return true;
  ALLOT_TRY(make_room_to_move());
  return empty_and_release(victim);
}

void Compactor::evacuate_suspects() {
  for (const auto& [id, generation, error] : extents_.take_suspects()) {
    const log::ExtentView extent = extents_.view(id);
    if (extent.owner == log::Owner::none) {
      // A journal that could not write it has given it back.
      if (extents_.withdraw(id, generation) && !checkpointer_.retire(id, error))
        extents_.add_free(id);
      continue;
    }
    if (extent.header.generation != generation && extent.header.previous != generation) continue;
    const log::RemovalNotes::Emptying emptying(volume_.notes);
    // No extent becomes free while this one fails every checkpoint.
    bool emptied = evacuate({id, Mode::clean}) == Evacuated::emptied;
    if (!emptied) {
      warn_of_eviction();
      emptied = evacuate({id, Mode::force}) == Evacuated::emptied;
    }
    if (emptied && !checkpointer_.retire(id, error)) extents_.release(id);
  }
}

}  // namespace allot::store

#include "reclaim/victims.h"

#include <algorithm>
#include <cmath>
#include <span>

namespace allot::store {
namespace {

// The live share up to which an extent is cleaned: as a rule, and rather than evict needlessly.
constexpr double cheap_to_clean = 0.5;
constexpr double worth_cleaning = 0.9;
// Minimums that fill more of the store than this leave too little to clean it in.
constexpr double most_within_minimums = 0.85;
// The pool may hold this much whatever its G, or the first puts of a new directory would go at
// once.
constexpr double least_for_pool = 1.0 / 128;
// So many extents in a row may give up nothing just because all their records were hit.
constexpr std::uint32_t fruitless_by_chance = 8;

}  // namespace

std::optional<Victim> Victims::emptiest(bool any) {
  const std::optional<log::ExtentId> id = extents_.emptiest(any ? worth_cleaning : cheap_to_clean);
  if (!id) return std::nullopt;
  const std::uint32_t live = extents_[*id].live;
  if (live > 0 && !space_.budget().allows(live, unlimited, clock_.seconds())) return std::nullopt;
  return Victim{*id, Mode::clean};
}

// Evicting a large object leaves the next one's beginning in a half-empty extent. Cleaning that
// would give the object a second stay, since its other parts follow the beginning.
bool Victims::begins_the_next_to_go(log::ExtentId id) {
  if (extents_[id].live == 0 || space_.is_roomy()) return false;
  const std::optional<Victim> due = from_weakest_share(space_.extent_size() / 2, 0);
  if (!due || due->extent != id) return false;
  const std::vector<format::SummaryEntry> records = inventory_.of(id);
  return !records.empty() && records.back().attributes.kind == format::RecordKind::part;
}

std::optional<Victim> Victims::to_clean(bool any) {
  const std::optional<Victim> victim = emptiest(any);
  return victim && begins_the_next_to_go(victim->extent) ? std::nullopt : victim;
}

std::optional<Victim> Victims::next(std::uint32_t fruitless) {
  if (auto victim = to_clean(space_.is_roomy())) return victim;
  if (auto victim = from_bloated_guarded_log(1.25)) return victim;
  // A directory that is just over its minimum would have to move an extent to free a record.
  if (auto victim = from_weakest_share(space_.extent_size() / 2, fruitless)) return victim;
  if (auto victim = emptiest(true)) return victim;
  if (auto victim = from_bloated_guarded_log(1.05)) return victim;
  return from_weakest_share(1, fruitless);
}

std::optional<Victim> Victims::next_to_evict(std::uint32_t fruitless) {
  auto victim = from_weakest_share(space_.extent_size() / 2, fruitless);
  return victim ? victim : from_weakest_share(1, fruitless);
}

std::optional<Victim> Victims::oldest_unguarded(Share& share) const {
  if (share.view.empty()) return std::nullopt;
  return Victim{share.logs[share.victim(space_.situation(share))].extents().front()};
}

std::optional<Victim> Victims::oldest_guarded(const Share& share, Mode mode) const {
  const log::ExtentList& guarded = share.logs[guarded_level].extents();
  // What was moved there since the last progress is still guarded, and would free nothing.
  if (guarded.empty() || extents_[guarded.front()].header.generation >= progress_at_)
    return std::nullopt;
  return Victim{guarded.front(), mode};
}

// Pins that were removed or lifted, and leases that have ended, leave records that nothing guards.
std::optional<Victim> Victims::from_bloated_guarded_log(double slack) {
  for (Share* share : shares_.in_use()) {
    const ShareGuard lock(share->mutex);
    const Holdings& held = share->holdings;
    const auto guarded =
        static_cast<double>(held.pinned + held.leased + (share->is_pool() ? held.sheltered : 0));
    const double needed = guarded > 0 ? guarded * slack / space_.extent_size() + 2 : 0;
    if (share->logs[guarded_level].extents().size() <= needed) continue;
    if (auto victim = oldest_guarded(*share, space_.is_roomy() ? Mode::clean : Mode::evict))
      return victim;
  }
  return std::nullopt;
}

// A hit table is an epoch behind, and rests on a sample. So a capacity is weighed by what the
// share's policy expects of its oldest records, beside what the others' do.
std::optional<Victim> Victims::from_weakest_share(double least_surplus, std::uint32_t fruitless) {
  std::optional<Victim> victim;
  std::pair<bool, double> lowest;
  double retentions = 0;
  double extents = 0;
  double widest = 0;
  for (Share* share : shares_.in_use()) {
    const ShareGuard lock(share->mutex);
    const bool is_protected = !share->is_pool() && share->holdings.floor > 0 &&
                              static_cast<double>(share->holdings.surplus()) < least_surplus;
    const std::optional<Victim> oldest = is_protected ? std::nullopt : oldest_unguarded(*share);
    if (!oldest) continue;
    const policy::Level level = extents_[oldest->extent].log;
    const double retention =
        std::log(std::max(share->retention(level, clock_.now(), space_.goal()), 1e-60));
    retentions += share->extents * share->leeway * retention;
    extents += share->extents * share->leeway;
    widest = std::max(widest, share->leeway);
    const double capacity =
        std::max(share->capacity, share->is_pool() ? least_for_pool * space_.usable_bytes() : 0);
    const double most = tuning::most_leeway * share->leeway;
    const double lead = (retention - usual_retention_) * tuning::retention_power;
    // The model has not seen the hits that a share on trial is waiting for. An idle share can gain
    // nothing by its estimate, but may lose to any whose estimate is good.
    const bool may_lose = share->leeway > 0 && !share->is_on_trial;
    const double least = may_lose ? -tuning::most_leeway * widest_leeway_ : 0;
    share->retention_factor = std::exp(std::clamp(lead, least, most));
    const double unfilled = (capacity / space_.extent_size() + 1) / (share->extents + 1);
    const double claim = share->retention_factor * std::pow(unfilled, share->trust);
    // A share that is left with only what must stay would be the weakest again and again.
    const bool goes_round = fruitless > fruitless_by_chance &&
                            extents_[oldest->extent].header.generation >= progress_at_;
    if (victim && std::pair(goes_round, claim) >= lowest) continue;
    lowest = {goes_round, claim};
    victim = oldest;
  }
  if (extents > 0) usual_retention_ = retentions / extents;
  widest_leeway_ = widest;
  return victim;
}

std::optional<Victim> Victims::next_in(Share& share, std::uint32_t fruitless, bool dooming_helps) {
  const ShareGuard lock(share.mutex);
  const Holdings& held = share.holdings;
  if (!dooming_helps && held.bytes <= held.pinned + held.leased) return std::nullopt;
  // A head stays as long as its parts do, and those may have been set aside for a Reader.
  const bool has_lapsed_guards =
      fruitless > share.extents ||
      share.logs[guarded_level].extents().size() * space_.extent_size() >
          2.0 * static_cast<double>(held.pinned + held.leased) + 2 * space_.extent_size();
  std::optional<Victim> victim =
      has_lapsed_guards ? oldest_guarded(share, Mode::evict) : std::nullopt;
  if (!victim) victim = oldest_unguarded(share);
  if (!victim) victim = oldest_guarded(share, Mode::evict);
  if (victim) victim->spares_minimums = false;
  return victim;
}

std::optional<Victim> Victims::next_within_minimum() {
  const std::vector<Share*>& shares = shares_.in_use();
  const double open_extents = static_cast<double>(shares.size()) * space_.extent_size();
  if (totals_.floor_bytes() + open_extents <= most_within_minimums * space_.usable_bytes())
    return std::nullopt;
  std::optional<Victim> victim;
  double highest = 0;
  for (Share* share : shares) {
    const ShareGuard lock(share->mutex);
    if (share->holdings.floor == 0) continue;
    const double fullness =
        static_cast<double>(share->holdings.settled()) / std::max(share->capacity, 1.0);
    std::optional<Victim> oldest = oldest_unguarded(*share);
    if (!oldest) oldest = oldest_guarded(*share, Mode::force);
    if (!oldest || fullness <= highest) continue;
    highest = fullness;
    victim = oldest;
    victim->spares_minimums = false;
  }
  return victim;
}

std::vector<Victim> Victims::all_unguarded() const {
  std::vector<Victim> victims;
  for (Share* share : shares_.in_use()) {
    const ShareGuard lock(share->mutex);
    for (const log::Log& log : std::span(share->logs).first(guarded_level)) {
      for (const log::ExtentId id : log.extents().to_vector(extents_))
        victims.push_back({id, Mode::force});
    }
  }
  std::ranges::sort(
      victims, {}, [&](const Victim& victim) { return extents_[victim.extent].header.generation; });
  return victims;
}

}  // namespace allot::store

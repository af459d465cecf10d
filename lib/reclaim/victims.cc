#include "reclaim/victims.h"

#include <algorithm>
#include <span>

namespace allot::compactor {
namespace {

// The live share up to which an extent is cleaned: as a rule, and rather than evict needlessly.
constexpr double cheap_to_clean = 0.5;
constexpr double worth_cleaning = 0.9;

constexpr auto fuller = [](const auto& a, const auto& b) {
  return std::pair(a.live, a.id) > std::pair(b.live, b.id);
};

}  // namespace

Victims::Victims(store::Core& core, store::Share* only)
    : core_(core), only_(only), shares_(only != nullptr ? std::vector{only} : core.shares) {
  newest_at_start_ = survey();
}

format::Generation Victims::survey() {
  log::ExtentTable& extents = core_.volume.extents;
  const std::uint64_t purged = core_.purged.exchange(0);
  const std::uint64_t now = core_.clock.milliseconds();
  for (std::uint32_t i = 0; purged != 0 && i < extents.count(); ++i) {
    log::Extent& extent = extents[log::ExtentId{i}];
    if (extent.owner != nullptr && (extent.directories & purged) != 0) extent.sweep_due = 0;
  }
  format::Generation newest{};
  sparse_.clear();
  for (std::uint32_t i = 0; i < extents.count(); ++i) {
    const log::ExtentId id{i};
    log::Extent& extent = extents[id];
    const store::Share* owner = extent.owner;
    if (owner == nullptr) continue;
    newest = std::max(newest, extent.header.generation);
    if (only_ != nullptr && owner != only_) continue;
    if (extent.sweep_due <= now) to_sweep_.push_back({id, extent.header.generation});
    consider(id);
  }
  return newest;
}

void Victims::consider(log::ExtentId id) {
  const log::Extent& extent = core_.volume.extents[id];
  if (extent.state == log::ExtentState::open || extent.live > worth_cleaning * core_.extent_size())
    return;
  sparse_.push_back({id, extent.header.generation, extent.live});
  std::push_heap(sparse_.begin(), sparse_.end(), fuller);
}

bool Victims::is_current(const Candidate& candidate) const {
  const log::Extent& extent = core_.volume.extents[candidate.id];
  return extent.owner != nullptr && extent.header.generation == candidate.generation;
}

bool Victims::is_roomy() const {
  if (only_ == nullptr) return core_.is_roomy();
  const std::lock_guard lock(only_->mutex);
  return static_cast<double>(only_->holdings.bytes) < store::roomy_share * only_->max_capacity;
}

std::optional<Victim> Victims::next() {
  if (auto victim = emptiest(cheap_to_clean)) return victim;
  if (auto victim = emptied_by_sweep()) return victim;
  if (auto victim = is_roomy() ? emptiest(worth_cleaning) : std::nullopt) return victim;
  if (auto victim = from_bloated_guarded_log(1.25)) return victim;
  if (auto victim = next_to_evict()) return victim;
  if (auto victim = emptiest(worth_cleaning)) return victim;
  return from_bloated_guarded_log(1.05);
}

std::optional<Victim> Victims::emptiest(double most_live) {
  while (!sparse_.empty() && sparse_.front().live <= most_live * core_.extent_size()) {
    const Candidate candidate = sparse_.front();
    if (candidate.live > 0 &&
        !core_.budget.allows(candidate.live, store::unlimited, core_.clock.seconds()))
      break;
    std::pop_heap(sparse_.begin(), sparse_.end(), fuller);
    sparse_.pop_back();
    if (is_current(candidate)) return Victim{candidate.id, Mode::clean};
  }
  return std::nullopt;
}

std::optional<Victim> Victims::emptied_by_sweep() {
  if (to_sweep_.empty()) return std::nullopt;
  while (!to_sweep_.empty()) {
    const Candidate candidate = to_sweep_.back();
    to_sweep_.pop_back();
    if (!is_current(candidate)) continue;
    Evacuation(core_, {candidate.id}).sweep();
    consider(candidate.id);
    if (auto victim = emptiest(cheap_to_clean)) return victim;
  }
  // An expired head takes along parts in other extents.
  survey();
  to_sweep_.clear();
  return emptiest(cheap_to_clean);
}

void Victims::sweep_all() {
  for (const Candidate& candidate : to_sweep_) Evacuation(core_, {candidate.id}).sweep();
  to_sweep_.clear();
}

// Pins that were removed or lifted, and leases that have ended, leave records that nothing guards.
std::optional<Victim> Victims::from_bloated_guarded_log(double slack) {
  for (store::Share* share : shares_) {
    const std::lock_guard lock(share->mutex);
    const auto& extents = share->logs[store::guarded_level].extents();
    const auto guarded = static_cast<double>(share->holdings.pinned + share->holdings.leased);
    const double needed = guarded > 0 ? guarded * slack / core_.extent_size() + 2 : 0;
    if (static_cast<double>(extents.size()) <= needed) continue;
    // What this run has moved there is still guarded, so moving it again would free nothing.
    if (core_.volume.extents[extents.front()].header.generation <= newest_at_start_)
      return Victim{extents.front(), core_.is_roomy() ? Mode::clean : Mode::evict};
  }
  return std::nullopt;
}

std::optional<Victim> Victims::next_to_evict() {
  std::optional<Victim> victim;
  std::pair<bool, double> lowest;
  for (store::Share* share : shares_) {
    const std::lock_guard lock(share->mutex);
    if (share->view.empty()) continue;
    const policy::Level level = share->policy->victim(core_.situation(*share));
    const bool at_minimum =
        share->extents * core_.extent_size() <= std::min(share->min_capacity, share->capacity);
    const std::pair rank(at_minimum, share->hold_on(level, core_.clock.now(), core_.options.goal,
                                                    core_.extent_size()));
    if (!victim || rank < lowest) {
      lowest = rank;
      victim = {share->logs[level].extents().front(), Mode::evict};
    }
  }
  return victim;
}

std::vector<Victim> Victims::all_unguarded() const {
  std::vector<Victim> victims;
  for (store::Share* share : core_.shares) {
    const std::lock_guard lock(share->mutex);
    for (const log::Log& log : std::span(share->logs).first(store::guarded_level)) {
      for (const log::ExtentId id : log.extents().to_vector(core_.volume.extents))
        victims.push_back({id, Mode::force});
    }
  }
  std::ranges::sort(victims, {}, [&](const Victim& victim) {
    return core_.volume.extents[victim.extent].header.generation;
  });
  return victims;
}

}  // namespace allot::compactor

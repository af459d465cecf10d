#include "objects/share.h"

#include <algorithm>
#include <cmath>

#include "objects/directory_state.h"
#include "policy/tuning.h"

namespace allot::store {
namespace {

// What an extent counts for in the view.
double filled_bytes(const log::Extent& extent) {
  return std::max(extent.used, format::extent_header_size);
}

}  // namespace

void TypicalObject::note(const policy::Facts& facts, double capacity) {
  bytes_ = std::min(bytes_, capacity) + facts.size;
  const double weight = facts.size / bytes_;
  size_exponent_ += weight * (std::ilogb(facts.size) - size_exponent_);
  if (facts.fetch_cost > 0)
    cost_exponent_ += weight * (std::ilogb(facts.fetch_cost) - cost_exponent_);
}

policy::Facts TypicalObject::facts() const {
  return {.size = std::exp2(size_exponent_ + 0.5),
          .requests = 2,
          .fetch_cost = std::exp2(cost_exponent_)};
}

double TypicalObject::worth(const policy::Policy& policy, const policy::Tuning& tuning) const {
  return policy::worth_of(policy::level_of(policy.worth(facts(), tuning)));
}

double Share::retention(policy::Level level, policy::Tick now, Goal goal) const {
  const policy::Facts facts = typical.facts();
  const double typical_objects = policy::worth_of(level) * unit / policy->worth(facts, tuning);
  const double per_byte = price.is_set()
                              ? price.rent() * price.lifetime(level) / tuning::marginal_hits
                              : typical_objects * hit_value(facts, goal) / facts.size;
  return per_byte * (directory != nullptr ? directory->settings.weight : 1) / view.age(level, now);
}

policy::Verdict Share::on_offer(const policy::Facts& facts,
                                const policy::Situation& situation) const {
  const policy::Verdict verdict = policy->on_offer(facts, situation);
  if (verdict.level || !sampler.falls_back() ||
      facts.size > capacity * allocator::Guard::largest_object)
    return verdict;
  return {usual_level(), facts.requests};
}

policy::Verdict Share::on_free(const policy::Facts& facts, policy::Level from,
                               const policy::Situation& situation) const {
  if (!sampler.falls_back()) return policy->on_free(facts, from, situation);
  const bool is_recent = facts.requested_again && facts.idle < view.age(from, situation.now) / 2;
  return {is_recent ? std::optional(usual_level()) : std::nullopt, facts.requests};
}

policy::Level Share::victim(const policy::Situation& situation) const {
  if (!sampler.falls_back()) return policy->victim(situation);
  return view.lowest(
      [&](policy::Level level) { return -situation.logs.age(level, situation.now); });
}

double Share::maximum() const {
  const bool has_one = directory != nullptr && directory->maximum != no_limit;
  return has_one ? static_cast<double>(directory->maximum) : unlimited;
}

double Share::shortfall() const {
  // Capacities swing with the noise of G, and what fills each swing would seldom be hit.
  constexpr double beyond_noise = 0.75;
  const double sure = is_on_trial ? 1 : std::min(retention_factor, 1.0) * beyond_noise;
  return capacity * sure - static_cast<double>(extents) * table_.extent_size();
}

std::optional<log::Location> Share::append(policy::Level level, log::Append append) {
  ALLOT_ASSERT(level >= 0 && level <= guarded_level);
  log::Log& target = logs[level];
  append.header = {format::ExtentKind::objects, static_cast<std::uint8_t>(level),
                   directory != nullptr ? directory->id.load() : format::DirectoryId::pool};
  append.owner = number;
  const std::size_t count = target.extents().size();
  const log::Extent* tail = target.is_open() ? &table_[target.extents().back()] : nullptr;
  const std::uint32_t before = tail != nullptr ? tail->used : 0;

  const std::optional<log::Location> location = writer_.append(target, append);
  if (!location) return std::nullopt;
  const bool opened = target.extents().size() > count;
  double added = tail != nullptr ? tail->used - before : 0;
  if (opened) {
    added += table_[target.extents().back()].used;
    ++extents;
  }
  if (level == guarded_level) return location;
  view.add(level, added, append.now);
  if (opened) refresh_oldest(level);
  return location;
}

void Share::adopt(log::ExtentId id) {
  log::Extent& extent = table_[id];
  const policy::Level level = log_of(extent);
  extent.owner = number;
  logs[level].adopt(table_, id);
  ++extents;
  if (level == guarded_level) return;
  view.add(level, filled_bytes(extent), extent.opened);
  refresh_oldest(level);
}

void Share::give_up(log::ExtentId id) {
  log::Extent& extent = table_[id];
  ALLOT_ASSERT(extent.owner == number && extents > 0);
  const policy::Level level = log_of(extent);
  logs[level].remove(table_, id);
  --extents;
  if (level == guarded_level) return;
  view.subtract(level, filled_bytes(extent));
  refresh_oldest(level);
}

void Share::set_aside(log::ExtentId id) {
  give_up(id);
  table_.linger(id);
  adopt(id);
}

void Share::refresh_oldest(policy::Level level) {
  if (logs[level].extents().empty()) return;
  // An extent is freed as a whole, so it is as old as its middle record.
  const log::Extent& oldest = table_[logs[level].extents().front()];
  view.set_oldest(level, (oldest.opened + oldest.closed) / 2);
}

void Share::set_policy(const policy::Policy& next) {
  if (&next == policy) return;
  policy = &next;
  // Lifetimes may have carried the logs away from the middle.
  unit = typical.worth(next, tuning) / (price.is_set() ? policy::worth_of(usual_level()) : 1);
  price = {};
}

void Share::remember(std::uint64_t hash, double requests, bool has_budget) {
  const double length = std::max(policy->history_length(), has_budget || learns ? 2.0 : 0.0);
  if (length == 0) return;
  const auto objects = static_cast<double>(std::max<std::int64_t>(holdings.items(), 16));
  util::if_memory_allows([&]() ALLOT_REQUIRES(share_lock) {
    history.fit(std::min(length * objects, std::max(objects, tuning::ample_history)));
  });
  history.remember(hash, requests);
}

void Share::begin(DirectoryState& owner, const Share& pool) {
  directory = &owner;
  holdings = owner.holdings;
  versions = {};
  policy = pool.policy;
  unit = pool.unit;
  price = pool.price;
  typical = pool.typical;
  capacity = std::min(static_cast<double>(holdings.bytes), pool.capacity);
}

}  // namespace allot::store

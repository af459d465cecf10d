#include "control/admission.h"

#include <algorithm>

#include "policy/request_count.h"

namespace allot::store {
namespace {

// One object must leave the compactor room to work in.
constexpr double largest_object_share = 0.9;
// Beyond this many entries, a history gets 2 bytes for each object held.
constexpr double ample_history = 1 << 18;

}  // namespace

bool has_room_to_pin(const Core& core, double bytes) {
  const double room =
      std::min(static_cast<double>(core.capacity), core.usable_bytes() / largest_object_share);
  return static_cast<double>(core.pinned_bytes) + bytes <= pinnable_share * room;
}

std::optional<Declined> check_room(const Core& core, const Locked& locked, double size,
                                   double bytes, bool pin) {
  const DirectoryState& directory = locked.directory;
  const double maximum = directory.settings.max_capacity
                             ? static_cast<double>(*directory.settings.max_capacity)
                             : unlimited;
  if (size > std::min(maximum, largest_object_share * core.usable_bytes()))
    return Declined::too_large;
  if (pin && !has_room_to_pin(core, bytes)) return Declined::no_room;
  // The pool cannot evict from one of its directories alone.
  const bool pooled = locked.share.directory == nullptr;
  const std::int64_t fixed = pooled ? directory.holdings.bytes : directory.holdings.pinned;
  if (static_cast<double>(fixed) + bytes > maximum) return Declined::no_room;
  return std::nullopt;
}

bool budget_allows(Core& core, const policy::Facts& facts, double bytes) {
  if (!core.budget.limited()) return true;
  // Most objects are asked for only once, so a first request promises little.
  double promise = std::max(facts.requests - 1, 0.0) * 3 + 1;
  if (core.options.goal == Goal::hits) promise *= core.mean_object_size() / facts.size;
  return core.budget.allows(bytes, promise, core.clock.seconds());
}

void remember(const Core& core, Share& share, std::uint64_t hash, double requests) {
  const double length = std::max(share.policy->history_length(), core.budget.limited() ? 2.0 : 0.0);
  if (length == 0) return;
  const auto objects = static_cast<double>(std::max<std::int64_t>(share.holdings.objects, 16));
  share.history.fit(std::min(length * objects, std::max(objects, ample_history)));
  share.history.remember(hash, requests);
}

std::variant<Admitted, Declined> admit(Core& core, const Locked& locked, Offer offer) {
  Share& share = locked.share;
  policy::Facts& facts = offer.facts;
  const auto bytes = static_cast<double>(offer.bytes);
  if (const auto declined = check_room(core, locked, bytes, bytes, offer.pin)) return *declined;
  if (offer.pin) {
    if (!core.budget.allows(bytes, unlimited, core.clock.seconds())) return Declined::write_budget;
    return Admitted{guarded_level, facts.requests};
  }

  const policy::Situation situation = core.situation(share);
  if (const auto held = core.index.find(offer.hash)) {
    facts.requests = std::max(facts.requests, policy::decode_count(held->usage.count));
    facts.requested_again = held->usage.last_hit != 0 || facts.requests > 1;
  } else {
    facts.requested_again = facts.requests > 1;
    share.history.recall(offer.hash, situation, facts);
  }
  if (offer.is_new) share.typical.note(facts, share.capacity);
  const policy::Verdict verdict = share.policy->on_offer(facts, situation);
  if (verdict.level && budget_allows(core, facts, bytes))
    return Admitted{*verdict.level, verdict.requests};
  if (offer.is_new) remember(core, share, offer.hash, facts.requests);
  return verdict.level ? Declined::write_budget : Declined::by_policy;
}

void report_damage(const Core& core, const Locked& locked, const log::Location& location) {
  ++locked.directory.counters.damaged_records;
  core.log(LogLevel::warning, "dropped a damaged or unreadable record at offset " +
                                  std::to_string(location.address) + ", in extent " +
                                  std::to_string(raw(location.extent)));
}

}  // namespace allot::store

#include "control/admission.h"

#include <algorithm>

#include "policy/features.h"
#include "policy/request_count.h"
#include "policy/tuning.h"

namespace allot::store {

Admission::InFlight::InFlight(Admission& admission, std::uint64_t bytes)
    : total_(admission.in_flight_) {
  const double usable = admission.space_.usable_bytes();
  if (static_cast<double>(bytes) <= tuning::large_put * usable) return;
  std::uint64_t others = total_;
  do {
    fits_ = others == 0 || static_cast<double>(others + bytes) <= tuning::most_in_flight * usable;
  } while (fits_ && !total_.compare_exchange_weak(others, others + bytes));
  if (fits_) bytes_ = bytes;
}

double Admission::room_beside_minimums(const Locked& locked) const {
  const double of_others =
      totals_.floor_bytes() - static_cast<double>(locked.directory.holdings.floor);
  return tuning::most_kept * space_.usable_bytes() - totals_.pinned_bytes() - of_others;
}

bool Admission::has_room_to_pin(const Locked& locked, double bytes, double replaced) const {
  const double room =
      std::min(static_cast<double>(space_.capacity()), space_.usable_bytes() / tuning::most_kept);
  return totals_.pinned_bytes() + bytes - replaced <= tuning::most_pinned * room &&
         bytes <= room_beside_minimums(locked);
}

double Admission::pinned_bytes_of(const Locked& locked, std::uint64_t hash) const {
  const std::optional<index::Entry> entry = index_.find(hash, locked.directory.id);
  if (!entry || !entry->pinned) return 0;
  const Large* large = locked.directory.large_of(hash);
  return static_cast<double>(log::footprint(entry->size) + (large != nullptr ? large->bytes : 0));
}

bool Admission::has_room_to_lease(const Locked& locked, const Large& large, double bytes) const {
  const Holdings& held = locked.directory.holdings;
  const double usable = space_.usable_bytes();
  const double leased = totals_.leased_bytes();
  const double guarded = totals_.pinned_bytes() + leased;
  if (static_cast<double>(held.pinned + held.leased) + bytes <=
      static_cast<double>(locked.directory.minimum()))
    return guarded + bytes <= tuning::most_kept * usable;

  // One object may come to fill the store, and must stay readable. A sparse one may do so for good.
  const auto its_own = static_cast<double>(large.is_leased() && !large.pinned ? large.bytes : 0);
  const bool others_have_minimums =
      directories_.minimums() > locked.directory.settings.min_capacity;
  if (!others_have_minimums &&
      leased - its_own <= static_cast<double>(large.sparse && !large.pinned ? large.bytes : 0))
    return true;

  const double beyond_minimums = guarded - totals_.covered_bytes();
  const double claimed = static_cast<double>(directories_.minimums()) + beyond_minimums;
  const double room =
      std::max(tuning::most_kept * usable - claimed,
               tuning::least_for_readers * usable - std::min(leased, beyond_minimums));
  return bytes + tuning::left_to_other_readers * (static_cast<double>(held.leased) - its_own) <=
         room;
}

// A pin takes no more room for being read, until it is replaced.
bool Admission::may_lease(const Locked& locked, const Large& large) const {
  return large.is_leased() || large.bytes == 0 ||
         has_room_to_lease(locked, large, large.pinned ? 0 : static_cast<double>(large.bytes));
}

bool Admission::guarded_bytes_fit() const {
  return totals_.pinned_bytes() + totals_.leased_bytes() <=
         tuning::most_kept * space_.usable_bytes();
}

std::optional<Declined> Admission::check_room(const Locked& locked, double size, double bytes,
                                              bool pin, std::optional<std::uint64_t> hash) const {
  const Holdings& held = locked.directory.holdings;
  const auto maximum = static_cast<double>(locked.directory.maximum);
  const double usable = space_.usable_bytes();
  if (size > std::min(maximum, tuning::most_kept * usable)) return Declined::too_large;
  if (static_cast<double>(held.pinned + held.leased) + bytes > maximum ||
      space_.ram().is_overdrawn())
    return Declined::no_room;
  if (!pin && size <= tuning::large_put * usable) return std::nullopt;
  const double room = room_beside_minimums(locked);
  const bool fits = pin ? has_room_to_pin(locked, bytes, hash ? pinned_bytes_of(locked, *hash) : 0)
                        : size <= room;
  if (!fits || bytes > room - totals_.leased_bytes()) return Declined::no_room;
  return std::nullopt;
}

bool Admission::may_grow(const Locked& locked, double size) const {
  const auto own = static_cast<double>(locked.directory.holdings.settled());
  return size <= tuning::most_at_risk * space_.usable_bytes() + own / 2 || space_.is_roomy() ||
         space_.free_bytes() > 0;
}

bool Admission::may_grow_under_lease(const Locked& locked, const Large& large) const {
  if (!large.is_leased()) return true;
  const double lead = space_.lead() * space_.extent_size();
  const bool displaces_others =
      static_cast<double>(std::min(large.refs->grown, large.doomed_bytes())) > lead &&
      locked.directory.outgrows_minimum(large.doomed_bytes());
  return !displaces_others && has_room_to_lease(locked, large, layout_.part_size);
}

policy::Verdict Admission::ask_policy(const Locked& locked, policy::Facts facts,
                                      const policy::Situation& situation, double bytes) {
  // Only an operator's choice of policy declines what there is room for.
  if (facts.after_gap && bytes <= situation.spare && locked.directory.settings.policy == "auto")
    facts.after_gap = false;
  const policy::Verdict verdict = locked.share.on_offer(facts, situation);
  const std::int64_t unused = locked.directory.minimum() - locked.directory.holdings.settled();
  if (verdict.level || bytes > static_cast<double>(unused)) return verdict;
  return {locked.share.usual_level(), facts.requests};
}

// In a log that takes few records, it might join an extent that is due. But if all such puts went
// to the fullest log, a share that gets no others would evict in the order of writing.
policy::Level Admission::level_to_rely_on(const Locked& locked, std::optional<policy::Level> wanted,
                                          const policy::Situation& situation) const {
  Share& share = locked.share;
  const policy::Level least = share.policy->level_if_forced(situation);
  const policy::Level level = std::max(wanted.value_or(least), least);
  const bool is_busy =
      level == least
          ? ++share.forced_offers > tuning::forced_share_of_busy_log * tuning::offers_remembered
          : share.view.bytes(level) >= tuning::extents_of_busy_log * space_.extent_size();
  return is_busy ? level : share.view.fullest_level();
}

void Admission::recall(const Locked& locked, std::uint64_t hash, policy::Facts& facts) {
  facts.directory = locked.directory.name_hash;
  if (const auto held = index_.find(hash, locked.directory.id)) {
    facts.requests = std::max(facts.requests, policy::decode_count(held->usage.count));
    facts.requested_again = held->usage.was_hit || facts.requests > 1;
    policy::decode_gap(held->usage.gap, facts);
  } else {
    facts.requested_again = facts.was_dropped = facts.requests > 1;
    locked.share.history.recall(hash, facts);
  }
}

void Admission::teach(const Locked& locked, std::uint64_t hash, const policy::Facts& facts) {
  if (locked.share.learns && learner_.samples(hash))
    learner_.observe({hash, clock_.now(), policy::features_of(facts)});
}

void Admission::pass_over(const Locked& locked, std::uint64_t hash, policy::Facts facts) {
  recall(locked, hash, facts);
  teach(locked, hash, facts);
  locked.share.remember(hash, facts.requests, space_.budget().limited());
}

std::variant<Admitted, Declined> Admission::admit(const Locked& locked, Offer offer) {
  Share& share = locked.share;
  policy::Facts& facts = offer.facts;
  const auto bytes = static_cast<double>(offer.bytes);
  if (const auto declined = check_room(locked, bytes, bytes, offer.pin,
                                       offer.is_fill ? std::nullopt : std::optional(offer.hash)))
    return *declined;
  if (offer.pin || offer.kind == Offer::Kind::bare_head) {
    if (!space_.budget().allows(bytes, unlimited, clock_.seconds())) return Declined::write_budget;
    return Admitted{offer.pin ? guarded_level : share.usual_level(), facts.requests};
  }

  const policy::Situation situation = space_.situation(share);
  recall(locked, offer.hash, facts);
  const bool is_new = offer.kind == Offer::Kind::new_item;
  if (is_new) share.typical.note(facts, share.capacity);
  if (is_new) teach(locked, offer.hash, facts);
  const policy::Verdict verdict = ask_policy(locked, facts, situation, bytes);
  share.forced_offers *= 1 - 1 / tuning::offers_remembered;
  if (offer.always_admit) {
    if (!space_.budget().allows(bytes, unlimited, clock_.seconds())) return Declined::write_budget;
    return Admitted{level_to_rely_on(locked, verdict.level, situation),
                    verdict.level ? verdict.requests : facts.requests, policy::encode_gap(facts),
                    true};
  }
  if (verdict.level && space_.budget_allows(facts, bytes))
    return Admitted{*verdict.level, verdict.requests, policy::encode_gap(facts)};
  if (is_new) share.remember(offer.hash, facts.requests, space_.budget().limited());
  return verdict.level ? Declined::write_budget : Declined::by_policy;
}

}  // namespace allot::store

#include "edge/cache/answer_judge.h"

#include "edge/rules/identity.h"

namespace allot::edge {
namespace {

Coverage coverage_of(const Head& head, const Narrowing& narrowing) {
  if (head.status == 304 || head.status == 416) return Coverage::whole;
  return judge_coverage(head.status, head.headers, head.length, narrowing.range);
}

}  // namespace

std::optional<Answer> AnswerJudge::judge_transfer(const Transfer& transfer) {
  auto entry = usable_entry(transfer.metadata(), *order_.settings, location_);
  if (!entry || !suits(*entry, order_.headers) || !heuristics_.may_share(*entry)) {
    return std::nullopt;
  }
  // The peer has judged it by its own purges. Only the clock relates it to this node's.
  entry->purges = {purges_.list, std::min(purges_.latest, entry->requested())};
  Answer answer{.copy = {.entry = std::move(*entry), .size = transfer.size()},
                .span = ByteRange{order_.purpose.span}.within(transfer.size()),
                .shareable = true,
                .from_peer = true};
  const Entry& offered = answer.copy.entry;
  answer.status = offered.status;
  if (answer.span.size() != transfer.size() && !answer.copy.resumable()) return std::nullopt;
  if (order_.completing()) {
    if (!is_the_held_version(answer.copy)) return std::nullopt;
    action_ = StoreAction::resume;
    return answer;
  }
  if (!is_current(cache_, location_, offered, CacheControl::of_request(order_.headers)) ||
      cache_.hooks.authority->purged(location_, offered)) {
    return std::nullopt;
  }
  action_ = StoreAction::keep;
  return answer;
}

bool AnswerJudge::widen_if_in_doubt(OriginResponse& response, Narrowing& narrowing) const {
  const Head& head = response.head();
  if (head.status != 304) {
    if (!narrowing.range || coverage_of(head, narrowing) != Coverage::unknown) return false;
    narrowing = {};
    return true;
  }
  if (!narrowing.revalidates()) return false;
  const Copy& held = *order_.held;
  const Confirmation confirmation = leads_to(response.chain(), held.entry, head.headers)
                                        ? judge_not_modified(held.entry, held.size.value_or(0),
                                                             narrowing.conditions, head.headers)
                                        : Confirmation::other_body;
  if (confirmation == Confirmation::same_body) return false;
  narrowing.conditions.erase("If-Modified-Since");
  if (confirmation == Confirmation::other_body) narrowing.conditions.erase("If-None-Match");
  return true;
}

Result<Answer> AnswerJudge::judge_response(OriginResponse& response, const Narrowing& narrowing,
                                           Time requested) {
  const Coverage covered = coverage_of(response.head(), narrowing);
  Head& head = response.head();
  if (covered == Coverage::unknown) {
    if (head.status == 206) return response.reject("it sent a 206 unasked");
    // Like an object that keeps changing, it can only be passed through.
    return Error(object_changed, "the origin sends a part in place of the object");
  }
  Arrival arrival{.status = head.status,
                  .headers = std::move(head.headers),
                  .requested = requested,
                  .received = std::chrono::system_clock::now()};
  Answer answer{.copy = {.entry = {}, .size = head.length},
                .span = {.end = head.length.value_or(no_end)},
                .status = head.status,
                .interim = response.interim()};
  if (head.status == 304) {
    if (!narrowing.revalidates()) return response.reject("it sent a 304 unasked");
    answer.copy = *order_.held;
    arrival.status = answer.copy.entry.status;
    arrival.headers = freshen(headers_before_limits(answer.copy.entry), arrival.headers);
  } else if (const auto range = ContentRange::parse(arrival.headers.joined("Content-Range"))) {
    arrival.headers.erase("Content-Range");
    if (covered == Coverage::part || !head.length) {
      answer.copy.size = range->size;
      answer.span = range->span;
    }
    if (covered == Coverage::part) arrival.status = 200;
  }
  return assess_answer(response, std::move(answer), std::move(arrival));
}

Heuristics AnswerJudge::heuristics_about(const Arrival& arrival) const {
  const Treatment treatment =
      order_.settings->treatment_of(location_, arrival.headers.find("Content-Type").value_or(""));
  const auto ttl = treatment.ttl_by_status.find(arrival.status);
  Heuristics heuristics = heuristics_;
  if (ttl != treatment.ttl_by_status.end()) heuristics.status_ttl = ttl->second;
  return heuristics;
}

// An error says little of what the next answer will be.
void AnswerJudge::note_sharing(const Answer& answer) {
  if (!order_.purpose.shared || order_.completing() || answer.status >= 500 || answer.status == 429)
    return;
  const bool shared = answer.shareable && is_current(cache_, location_, answer.copy.entry, {});
  cache_.fetches.note_sharing(order_.purpose.store_key, shared);
}

Result<Answer> AnswerJudge::assess_answer(OriginResponse& response, Answer answer,
                                          Arrival arrival) {
  const Heuristics heuristics = heuristics_about(arrival);
  const Chain& chain = response.chain();
  std::string final_lines = limit_by_redirects(arrival, chain, order_.headers, heuristics);
  Assessment assessed = assess(order_.headers, std::move(arrival), heuristics);
  Entry& entry = assessed.entry;
  entry.final_path = chain.final_path;
  entry.final_query = chain.final_query;
  entry.final_lines = std::move(final_lines);
  entry.hidden_tags = response.hidden_tags();
  entry.purges = purges_;
  const bool for_no_client = order_.background && !order_.unwatched;
  if (for_no_client) offer_to_all_clients(entry);
  entry.origin = response.origin().name;
  entry.family = entry.received.time_since_epoch().count();
  // The other variants outlive a new version of this one.
  if (order_.held && order_.held->entry.vary == entry.vary)
    entry.family = order_.held->entry.family;
  if (answer.status == 304) {
    const Entry& held = order_.held->entry;
    entry.family = held.family;
    entry.validator = held.validator;
    if (entry.hidden_tags.empty()) entry.hidden_tags = held.hidden_tags;
    if (for_no_client) {
      entry.forwarding = held.forwarding;
      entry.for_any_forwarding = held.for_any_forwarding;
    }
  }
  answer.copy.entry = std::move(assessed.entry);
  answer.personal_lines = std::move(assessed.personal_lines);
  const bool in_part =
      answer.status != 304 && answer.copy.size && answer.span.size() != answer.copy.size;
  // An error or a redirect may be about the spelling, which others do not share.
  const bool about_object = answer.copy.entry.status == 200 || order_.target == location_.target();
  answer.shareable = assessed.storable && about_object && (!in_part || answer.copy.resumable());
  note_sharing(answer);

  if (order_.completing()) {
    if (answer.status >= 500 || answer.status == 429) {
      return response.reject("it answered a range with " + std::to_string(answer.status));
    }
    if (!is_the_held_version(answer.copy)) {
      cache_.fetches.outdate(order_.purpose);
      action_ = StoreAction::forget;
      return Error(object_changed, "the object changed at the origin");
    }
    action_ = StoreAction::resume;
  } else if (answer.status == 304) {
    // A guess made for one user neither renews the copy for the others nor takes it from them.
    if (!assessed.withheld_for_cookie || !order_.held->entry.heuristic)
      action_ = StoreAction::confirm;
  } else if (answer.shareable && is_worth_keeping(answer.copy.entry, assessed.revalidatable)) {
    action_ = StoreAction::keep;
  } else if (order_.held && about_object &&
             (answer.status < 400 || answer.status == 404 || answer.status == 410)) {
    action_ = StoreAction::forget;
  }
  return answer;
}

bool AnswerJudge::is_the_held_version(const Copy& copy) const {
  const Copy& held = *order_.held;
  return is_same_version(held.entry, copy.entry) && copy.size.value_or(*held.size) == held.size;
}

bool AnswerJudge::is_worth_keeping(const Entry& entry, bool revalidatable) const {
  if (entry.status >= 500 && order_.held) return false;  // The stale copy is of more use.
  if (entry.lifetime + entry.stale_while_revalidate + entry.stale_if_error >
      std::chrono::seconds(0)) {
    return true;
  }
  return entry.status == 200 &&
         (revalidatable || order_.background || cache_.hooks.authority->vouches_for(location_));
}

}  // namespace allot::edge

// Decides whether a peer's or an origin's answer can be used, and what it means for the store.
#pragma once

#include <optional>

#include "edge/cache/fetch_order.h"
#include "edge/cache/origin_response.h"
#include "edge/cache/reuse.h"

namespace allot::edge {

/// What makes a request to the origin ask for less than the whole object.
struct Narrowing {
  std::optional<ByteRange> range{};
  Headers conditions{};

  [[nodiscard]] bool revalidates() const {
    return conditions.has("If-None-Match") || conditions.has("If-Modified-Since");
  }
};

enum class StoreAction { none, keep, resume, confirm, forget };

/// For one fetch. Make it before any source is asked, so that it counts no later purge as earlier.
class AnswerJudge {
 public:
  AnswerJudge(Cache& cache, const FetchOrder& order)
      : cache_(cache),
        order_(order),
        location_(order.purpose.location),
        heuristics_(heuristics_for(*order.settings, location_)),
        purges_(cache.hooks.authority->purge_mark()) {}

  /// Nothing if the origin must be asked.
  std::optional<Answer> judge_transfer(const Transfer& transfer);
  /// True if the response leaves open which bytes it is about, and a plainer request may settle it.
  bool widen_if_in_doubt(OriginResponse& response, Narrowing& narrowing) const;
  Result<Answer> judge_response(OriginResponse& response, const Narrowing& narrowing,
                                Time requested);

  /// An error can call for one too.
  [[nodiscard]] StoreAction action() const { return action_; }

 private:
  Result<Answer> assess_answer(OriginResponse& response, Answer answer, Arrival arrival);
  void note_sharing(const Answer& answer);
  [[nodiscard]] Heuristics heuristics_about(const Arrival& arrival) const;
  [[nodiscard]] bool is_the_held_version(const Copy& copy) const;
  [[nodiscard]] bool is_worth_keeping(const Entry& entry, bool revalidatable) const;

  Cache& cache_;
  const FetchOrder& order_;
  const Location& location_;
  const Heuristics heuristics_;
  const PurgeMark purges_;
  StoreAction action_ = StoreAction::none;
};

}  // namespace allot::edge

// What `learned` charges for space in one cache, real or miniature: the value of the hits that a
// byte must win in a tick. It is right when logs are freed just as their lifetimes end.
#pragma once

#include <allot/options.h>

#include <algorithm>
#include <optional>

#include "policy/logs.h"
#include "policy/tuning.h"

namespace allot::policy {

class Price {
 public:
  /// There is no price until space first runs out.
  [[nodiscard]] bool is_set() const { return middle_lifetime_ > 0; }
  /// Where to start, as another cache of this size has found.
  void suggest(double rent) {
    if (!is_set()) rent_ = rent;
  }
  /// Goes this part of the way to what others charge.
  void approach(double going_rent, double part);
  /// From logs that are full. Without a suggestion it guesses, by what a hit on a byte is worth.
  void set(const Logs& logs, Tick now, double value_per_byte, Goal goal);

  [[nodiscard]] double rent() const { return rent_ * surcharge_; }
  /// Without the response to the last extent.
  [[nodiscard]] double steady_rent() const { return rent_; }
  /// How long the records of a log are meant to stay.
  [[nodiscard]] Tick lifetime(Level level) const {
    return std::min(worth_of(level) * middle_lifetime_, longest_stay());
  }
  [[nodiscard]] Level level_for(Tick lifetime) const {
    return level_of(lifetime / middle_lifetime_);
  }
  /// It follows the pace of offers, so a change of workload cuts short the stays that have begun.
  [[nodiscard]] Tick longest_stay() const {
    return std::max(longest_turnovers_ * weighted_turnover_, tuning::shortest_timed_stay);
  }
  /// The log that has had most of its lifetime. Not for empty logs.
  [[nodiscard]] Level weakest(const Logs& logs, Tick now) const;

  /// How long it takes for as many bytes to be offered as the logs hold.
  [[nodiscard]] Tick turnover() const { return turnover_; }

  /// Laps of the logs that were re-appended in about the last `turnover`.
  double rewriting(Tick now, Tick turnover);

  /// The mean fetch cost of a byte that was granted a stay, over about a lap of the logs.
  [[nodiscard]] double usual_cost() const { return usual_cost_; }

  void note_granted(double bytes, double fetch_cost, const Logs& logs);
  void note_kept(double bytes, const Logs& logs) { rewriting_ += bytes / logs.bytes(); }
  /// `weighted` is how many bytes they count as for the longest stay.
  void note_offered(double bytes, double weighted, const Logs& logs, Tick now);
  /// The oldest `bytes` of a log are about to go. Early raises the price, and late lowers it.
  void note_freed(double bytes, Level level, const Logs& logs, Tick now);
  /// Without this a price that is too high would admit nothing, free nothing and never fall.
  void note_declined(double bytes, const Logs& logs, Tick now);

 private:
  [[nodiscard]] double earliness(Level level, const Logs& logs, Tick now) const;
  void steer(double error, double bytes, const Logs& logs);

  double rent_ = 0;
  double surcharge_ = 1;
  Tick middle_lifetime_ = 0;
  Tick turnover_ = 1;
  Tick weighted_turnover_ = 1;
  double longest_turnovers_ = 1;
  double rewriting_ = 0;
  Tick rewriting_at_ = 0;
  double usual_cost_ = 0;
  std::optional<Tick> last_offer_;
};

}  // namespace allot::policy

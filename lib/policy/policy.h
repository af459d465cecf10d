// A rule for which of a directory's objects to hold. The store and the miniatures run the same
// code, and each hands in its own state.
#pragma once

#include <allot/options.h>

#include <algorithm>
#include <cstdint>
#include <limits>
#include <optional>
#include <string_view>

#include "policy/logs.h"

namespace allot::policy {

class Hazards;
class Price;

/// About one record.
struct Facts {
  /// What it takes to answer a request: the whole object, or the range that it is read by.
  double size = 1;
  /// Where in the object this record starts.
  std::uint64_t offset = 0;
  /// Its hits, plus what the last verdict on it carried over. A new object has 1.
  double requests = 1;
  /// Hit since this record was written or, for an offer, found in the history.
  bool requested_again = false;
  /// Since its last request.
  Tick idle = 0;
  /// Between its last two requests.
  Tick gap = std::numeric_limits<Tick>::infinity();
  double seconds_since_update = 0;
  double fetch_cost = 1;
  /// For an offer: an earlier part of its object is not held.
  bool after_gap = false;
  /// It was not held between its last two requests, so the gap is long and not known.
  bool was_dropped = false;
  /// A hash of its directory's name.
  std::uint32_t directory = 0;

  /// What the verdict is on, if that is not all of `size`.
  std::optional<double> bytes{};
};

/// A higher cost counts as this one, so that sums of costs stay finite.
inline constexpr double highest_cost = 1e12;

/// What a hit on it is worth.
inline double hit_value(const Facts& facts, Goal goal) {
  if (goal == Goal::hits) return 1;
  return goal == Goal::bytes ? facts.size : facts.size * std::min(facts.fetch_cost, highest_cost);
}

/// What policies use of a directory's settings, and of the store's pace.
struct Tuning {
  double head_share = 0.1;
  double horizon_seconds = 365 * 86400.0;
  double freshness_seconds = 30 * 86400.0;
  double seconds_per_tick = 1;
  /// How long it takes for as many bytes to be offered to the whole store as it holds.
  Tick store_turnover = std::numeric_limits<Tick>::infinity();
};

struct Situation {
  const Logs& logs;
  const Tuning& tuning;
  Tick now = 0;
  /// Bytes that can be written without evicting anything.
  double spare = 0;
  /// How long it takes for evidence to lose half its value.
  Tick half_life = 1;
  /// The worth that stands for the middle level. It lines up a new policy's logs with the old's.
  double unit = 1;
  /// How many levels a record may go above or below the center. Each open log costs space.
  int reach = 3;

  // For `learned`, which changes the price as it goes.
  Goal goal = Goal::hits;
  double mean_size = 1;
  const Hazards* hazards = nullptr;
  Price* price = nullptr;
};

/// Long enough for each of that many objects to be asked for many times.
inline Tick half_life_for(double objects) { return 32 * (objects + 1); }

/// The reach that a directory with so many extents can afford.
inline int reach_for(double extents) {
  return extents < 12 ? 0 : extents < 24 ? 1 : extents < 48 ? 2 : 3;
}

struct Verdict {
  /// The log to write the record to. None: decline or drop it.
  std::optional<Level> level;
  /// The count that it keeps, in the index or else in the history. 0 forgets it.
  double requests = 0;
};

class Policy {
 public:
  virtual ~Policy() = default;

  [[nodiscard]] virtual std::string_view name() const = 0;

  /// How long a record deserves to stay after a request, relative to others.
  [[nodiscard]] virtual double worth(const Facts& facts, const Tuning& tuning) const = 0;

  /// Orders objects whether they are held or not; 0 for no reason to hold it. One that nobody has
  /// asked for is idle for ever. By default: its worth, if it was asked for, over the time since.
  [[nodiscard]] virtual double appraise(const Facts& facts, const Situation& situation) const;

  /// By default: write it at its worth, if admits() agrees.
  [[nodiscard]] virtual Verdict on_offer(const Facts& facts, const Situation& situation) const;

  /// The record is the oldest in log `from`. By default: re-append it if it was hit since it was
  /// written, at what is left of its worth.
  [[nodiscard]] virtual Verdict on_free(const Facts& facts, Level from,
                                        const Situation& situation) const;

  /// The log to free next. By default the weakest.
  [[nodiscard]] virtual Level victim(const Situation& situation) const;

  /// The log for what it would decline, but must hold for a while.
  [[nodiscard]] virtual Level level_if_forced(const Situation& situation) const {
    return situation.logs.usual_level();
  }

  /// How many objects that are not held to remember, for each one held.
  [[nodiscard]] virtual double history_length() const { return 0; }

  /// Whether it judges each part of an object by itself, and drops later parts with an earlier.
  [[nodiscard]] virtual bool holds_prefixes() const { return false; }

 protected:
  /// Asked only when writing would evict something.
  [[nodiscard]] virtual bool admits(const Facts& facts, double worth,
                                    const Situation& situation) const;
  /// The share of its count that a record keeps when it is re-appended, and when it is dropped.
  [[nodiscard]] virtual double kept_on_reappend() const { return 1; }
  [[nodiscard]] virtual double kept_on_drop() const { return history_length() > 0 ? 0.5 : 0; }
};

Level within_reach(Level level, const Situation& situation);

}  // namespace allot::policy

// What `learned` charges for space in one cache, real or miniature: the value of the hits that a
// byte must win in a tick. It is right when logs are freed just as their lifetimes end.
#pragma once

#include <optional>

#include "policy/logs.h"

namespace allot::policy {

class Price {
 public:
  /// There is no price until space first runs out.
  [[nodiscard]] bool is_set() const { return middle_lifetime_ > 0; }
  /// Where to start, as another cache of this size has found.
  void suggest(double rent) {
    if (!is_set()) rent_ = rent;
  }
  /// From logs that are full. Without a suggestion it guesses, by what a hit on a byte is worth.
  void set(const Logs& logs, Tick now, double value_per_byte);

  [[nodiscard]] double rent() const { return rent_ * surcharge_; }
  /// How long the records of a log are meant to stay.
  [[nodiscard]] Tick lifetime(Level level) const { return worth_of(level) * middle_lifetime_; }
  [[nodiscard]] Level level_for(Tick lifetime) const {
    return level_of(lifetime / middle_lifetime_);
  }

  /// How long it takes for as many bytes to be offered as the logs hold.
  [[nodiscard]] Tick turnover() const { return turnover_; }

  /// Bytes re-appended for each byte offered, over about a turnover.
  [[nodiscard]] double rewriting() const { return rewriting_; }

  void note_kept(double bytes, const Logs& logs) { rewriting_ += bytes / logs.bytes(); }
  void note_offered(double bytes, const Logs& logs, Tick now);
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
  double rewriting_ = 0;
  std::optional<Tick> last_offer_;
};

}  // namespace allot::policy

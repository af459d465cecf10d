// Replays of one trace at other capacities, for --sweep and for the report.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "common/json_writer.h"
#include "replay/replayer.h"
#include "report/trials.h"

namespace allot::cli {

/// Visits every request, showing progress under a label.
using Play = std::function<void(const std::string&, const trace::Visitor&)>;

/// "64MiB,1GiB", in that order.
Result<std::vector<std::uint64_t>> parse_capacities(std::string_view text);

class Sweep {
 public:
  /// `own` is the outcome of `setup`, and must outlive this. It simulates the other capacities,
  /// each once and from an empty store.
  Sweep(const replay::Setup& setup, const replay::Outcome& own, Play play,
        std::vector<std::uint64_t> capacities = {});

  /// Replays at half and twice the capacity too.
  report::Trials trials();
  /// These two do nothing if there are no capacities.
  void print() const;
  void write_json(common::JsonWriter& json) const;

 private:
  const replay::Outcome& at(std::uint64_t capacity);

  replay::Setup setup_;
  const replay::Outcome& own_;
  /// Its contents and settings make a store that was in use unlike any that is simulated.
  bool own_is_comparable_;
  Play play_;
  std::map<std::uint64_t, replay::Outcome> simulated_;
  /// The smallest first.
  std::vector<const replay::Outcome*> rows_;
};

/// The totals that a replay and each row of a sweep have in common, but for those of Stats.
void write_outcome_fields(common::JsonWriter& json, const replay::Outcome& outcome);

}  // namespace allot::cli

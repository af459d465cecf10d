#include "cli/sweep.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <iostream>
#include <set>
#include <utility>

#include "cli/shared.h"
#include "common/table.h"
#include "common/units.h"
#include "report/words.h"

namespace allot::cli {
namespace {

report::Trial trial_of(const replay::Outcome& outcome) {
  const Stats& stats = outcome.stats;
  const auto trial = [&](auto requested, auto missed) {
    return report::Trial{stats.capacity, static_cast<double>(requested),
                         static_cast<double>(missed), stats.written_bytes};
  };
  if (stats.goal == Goal::bytes) return trial(outcome.requested_bytes, outcome.missed_bytes);
  if (stats.goal == Goal::cost) return trial(outcome.requested_cost, outcome.missed_cost);
  return trial(stats.counters.hits + stats.counters.misses, stats.counters.misses);
}

}  // namespace

Result<std::vector<std::uint64_t>> parse_capacities(std::string_view text) {
  constexpr std::size_t most_capacities = 64;
  std::vector<std::uint64_t> capacities;
  for (std::size_t start = 0; start <= text.size();) {
    const auto word = text.substr(start, text.find(',', start) - start);
    start += word.size() + 1;
    const auto capacity = parse_capacity(word);
    if (!capacity) return capacity.error();
    capacities.push_back(*capacity);
  }
  if (capacities.size() <= most_capacities) return capacities;
  return Error(ErrorCode::limit,
               fmt::format("has more than the limit of {} sizes", most_capacities));
}

Sweep::Sweep(const replay::Setup& setup, const replay::Outcome& own, Play play,
             std::vector<std::uint64_t> capacities)
    : setup_(setup), own_(own), own_is_comparable_(!setup.store_is_in_use), play_(std::move(play)) {
  setup_.store.clear();
  setup_.simulate = true;
  setup_.live = setup_.store_is_in_use = false;
  if (!capacities.empty()) capacities.push_back(own.stats.capacity);
  for (const auto capacity : std::set(capacities.begin(), capacities.end()))
    rows_.push_back(&at(capacity));
}

const replay::Outcome& Sweep::at(std::uint64_t capacity) {
  if (own_is_comparable_ && capacity == own_.stats.capacity) return own_;
  if (const auto found = simulated_.find(capacity); found != simulated_.end()) return found->second;
  setup_.options.capacity = capacity;
  replay::Replayer replayer(setup_);
  play_("at " + common::format_size(capacity),
        [&](const trace::Request& request) { replayer.request(request); });
  auto& outcome = simulated_[capacity] = replayer.finish();
  // Only the totals are used, and there may be 100,000 directories.
  outcome.stats.directories = std::vector<DirectoryStats>();
  outcome.allocation = {};
  outcome.extents = std::vector<OwnedExtents>();
  return outcome;
}

report::Trials Sweep::trials() {
  report::Trials trials{.own = trial_of(own_)};
  for (const auto* row : rows_) trials.sweep.push_back(trial_of(*row));
  if (!own_is_comparable_) return trials;
  const auto capacity = own_.stats.capacity;
  if (capacity / 2 >= limits::min_capacity) trials.half = trial_of(at(capacity / 2));
  if (capacity * 2 <= limits::max_capacity) trials.twice = trial_of(at(capacity * 2));
  return trials;
}

void Sweep::print() const {
  if (rows_.empty()) return;
  constexpr double bar_width = 20;
  double most_missed = 0;
  for (const auto* row : rows_) most_missed = std::max(most_missed, trial_of(*row).missed);
  common::Table table({">capacity", ">misses", ">missed", ">missed bytes", ">written",
                       fmt::format("chart of missed {}", report::counted_name(own_.stats.goal))});
  for (const auto* row : rows_) {
    const Counters& counters = row->stats.counters;
    const double bar = most_missed > 0 ? bar_width * trial_of(*row).missed / most_missed : 0;
    table.add({common::format_size(row->stats.capacity), common::format_count(counters.misses),
               common::format_percent(counters.misses, counters.hits + counters.misses),
               common::format_percent(row->missed_bytes, row->requested_bytes),
               common::format_size(row->stats.written_bytes), std::string(std::lround(bar), '#')});
  }
  table.print(std::cout);
}

void Sweep::write_json(common::JsonWriter& json) const {
  if (rows_.empty()) return;
  json.array("sweep");
  for (const auto* row : rows_) {
    const Stats& stats = row->stats;
    json.object()
        .field("capacity", stats.capacity)
        .field("requests", stats.counters.hits + stats.counters.misses)
        .field("misses", stats.counters.misses)
        .field("written_bytes", stats.written_bytes);
    write_outcome_fields(json, *row);
    json.end();
  }
  json.end();
}

void write_outcome_fields(common::JsonWriter& json, const replay::Outcome& outcome) {
  json.field("requested_bytes", outcome.requested_bytes)
      .field("missed_bytes", outcome.missed_bytes)
      .field("requested_cost", outcome.requested_cost)
      .field("missed_cost", outcome.missed_cost)
      .field("busiest_day_written_bytes", outcome.busiest_day_written_bytes);
}

}  // namespace allot::cli

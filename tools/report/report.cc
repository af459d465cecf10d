#include "report/report.h"

#include <allot/limits.h>
#include <fmt/format.h>

#include <algorithm>
#include <functional>

#include "common/text.h"
#include "common/units.h"
#include "report/charts.h"
#include "report/forecast.h"
#include "report/plot.h"
#include "report/words.h"

namespace allot::report {
namespace {

using common::format_count;
using common::format_percent;
using common::format_size;
using common::html_text;

/// Shows the first `shown` items and folds away the rest, each run between `open` and `close`.
std::string folded_list(std::size_t count, std::size_t shown, std::string_view open,
                        std::string_view close,
                        const std::function<std::string(std::size_t)>& item) {
  // A browser is slow to open a page with more.
  constexpr std::size_t most_items = 1000;
  const auto run = [&](std::size_t from, std::size_t to) {
    std::string html(open);
    for (auto i = from; i < std::min(to, count); ++i) html += item(i);
    return html.append(close);
  };
  if (count <= shown) return run(0, count);
  const auto left_out = count <= most_items
                            ? std::string()
                            : fmt::format("<p>The last {} are left out; the JSON has them all.</p>",
                                          format_count(count - most_items));
  return fmt::format("{}<details><summary>{} more</summary>{}{}</details>", run(0, shown),
                     format_count(count - shown), run(shown, most_items), left_out);
}

std::string section(std::string_view css_class, std::string_view heading, std::string_view note,
                    std::string_view body) {
  return fmt::format("<section class=\"{}\"><h2>{}</h2><p>{}</p>{}</section>\n", css_class, heading,
                     note, body);
}

std::string tile(std::string_view label, std::string_view value, std::string_view note) {
  return fmt::format("<div><dt>{}</dt><dd><b>{}</b><small>{}</small></dd></div>", label, value,
                     note);
}

/// The hit ratio that leads the page, in the unit of the goal.
struct Headline {
  std::string_view label;
  double requested = 0;
  double missed = 0;
  std::string note;
};

Headline headline_of(const Stats& stats, const Allocation& allocation,
                     const std::optional<Trial>& own) {
  const auto& counters = stats.counters;
  const auto real = [](std::uint64_t count) { return static_cast<double>(count); };
  const auto requests = counters.hits + counters.misses;
  if (stats.goal == Goal::hits) {
    return {"Hit ratio", real(requests), real(counters.misses),
            fmt::format("{} misses in {} requests", format_count(counters.misses),
                        format_count(requests))};
  }
  const auto* label = stats.goal == Goal::bytes ? "Byte hit ratio" : "Cost hit ratio";
  const auto note = fmt::format("{} of {} requests hit", format_percent(counters.hits, requests),
                                format_count(requests));
  if (own) return {label, own->requested, own->missed, note};
  if (stats.goal == Goal::bytes) {
    const double usual_size = counters.puts > 0
                                  ? real(counters.put_bytes) / real(counters.puts)
                                  : real(counters.hit_bytes) / std::max(real(counters.hits), 1.0);
    const double missed = real(counters.misses) * usual_size;
    return {label, real(counters.hit_bytes) + missed, missed,
            "Taking a miss to be as large as a put; " + note};
  }
  // Only the hit tables keep count of costs.
  Headline recent{label, 0, 0, "Of recent requests; in all, " + note};
  for (const auto& table : allocation.hit_tables) {
    recent.requested += table.requests;
    recent.missed += table.requests - table.real_hits;
  }
  return recent;
}

std::string hit_ratio_text(double requested, double missed) {
  return format_percent(requested - missed, requested);
}

std::string totals(const Stats& stats, std::string_view first_tile) {
  const auto& counters = stats.counters;
  return fmt::format(
      "<dl class=\"tiles\">{}{}{}{}</dl>\n", first_tile,
      tile("Capacity", format_size(stats.capacity),
           fmt::format("{} held in {} objects", format_size(stats.held_bytes),
                       format_count(stats.objects))),
      tile("Written", format_size(stats.written_bytes),
           fmt::format("{} of {} puts declined", format_count(counters.declined_puts),
                       format_count(counters.puts))),
      tile("Directories", format_count(stats.directories.size()), allocator_text(stats)));
}

std::string terms_section(Goal goal) {
  return section(
      "terms", "Terms",
      "An <b>epoch</b> is the run of requests between two decisions on how to divide the space.",
      fmt::format(
          "<p><b>G</b>, the gain, is the {} that one more MiB would win a directory in an "
          "epoch. Space moves from low G to high.</p>"
          "<p><b>K</b>, the decay, is the part of its evidence that the store keeps after "
          "each epoch: near 0 it follows change fast, and near 1 it holds steady.</p>"
          "<p>The <b>pool</b> is the space of all directories that are too small to own extents. "
          "They have one policy, one curve and one G.</p>",
          goal_name(goal)));
}

/// Directories of a fixed size and policy have no hit table. A few change a forecast little.
bool curves_cover_most_requests(const Stats& stats) {
  std::uint64_t uncovered = 0;
  for (const auto& directory : stats.directories) {
    const auto& settings = directory.settings;
    if (settings.policy != "auto" && settings.max_capacity == settings.min_capacity)
      uncovered += directory.counters.hits + directory.counters.misses;
  }
  return uncovered <= (stats.counters.hits + stats.counters.misses) / 10;
}

bool can_forecast(const Stats& stats, const Allocation& allocation) {
  return curves_cover_most_requests(stats) &&
         std::ranges::any_of(allocation.hit_tables,
                             [](const auto& table) { return table.requests > 0; });
}

std::string_view why_no_curves(const Stats& stats) {
  return curves_cover_most_requests(stats)
             ? "No epoch with requests has ended yet."
             : "Directories of a fixed size and policy have no hit curves.";
}

std::string shares_section(const Allocation& allocation) {
  const bool enough = allocation.history.size() >= 2;
  return section("history", "Shares over time",
                 enough ? "The capacity of each directory, against the requests seen so far."
                        : "The store has seen too few requests to show any change.",
                 enough ? shares_chart(allocation.history) : "");
}

std::string extents_section(const Stats& stats, const Allocation& allocation,
                            const std::vector<OwnedExtents>& extents) {
  return section(
      "owners", "Who owns which extents",
      fmt::format(
          "The data file's {} extents of {}, row by row. A blank one is free or the journal's.",
          format_count(stats.extents), format_size(stats.extent_size)),
      extents_chart(stats.extents, extents, allocation.history));
}

std::string curves_section(const Stats& stats, const Allocation& allocation, bool is_for_server) {
  std::vector<const HitTable*> tables;
  const bool pool_in_use = std::ranges::any_of(stats.directories, &DirectoryStats::pooled);
  for (const auto& table : allocation.hit_tables) {
    if (table.requests > 0 && (pool_in_use || !table.directory.empty())) tables.push_back(&table);
  }
  if (tables.empty()) return section("curves", "Hit curves", why_no_curves(stats), "");
  std::ranges::stable_sort(tables, std::greater(),
                           [](const auto* table) { return table->present.capacity; });
  const HitCurves curves(allocation, stats.goal, !is_for_server);
  return section(
      "curves", "Hit curves",
      is_for_server
          ? "For how much of the recent look-ups each capacity and policy would have held a copy, "
            "fresh or not. Space is divided by these."
          : fmt::format(
                "The share of {} that each capacity and policy would have served. These are of "
                "recent epochs, so they can differ from the totals above.",
                counted_name(stats.goal)),
      curves.legend() + folded_list(tables.size(), 9, R"(<div class="figures">)", "</div>",
                                    [&](std::size_t i) { return curves.figure(*tables[i]); }));
}

std::string forecast_section(const Stats& stats, const Allocation& allocation, const Trials& trials,
                             const Headline& headline) {
  constexpr std::string_view heading = "Half or twice the disk";
  if (!(headline.requested > 0))
    return section("forecast", heading, "There is nothing to go by yet.", "");
  const bool measured = trials.half || trials.twice;

  constexpr std::string_view advice = "<code>allot replay --sweep</code> measures other sizes.";
  if (!measured && !can_forecast(stats, allocation))
    return section("forecast", heading, fmt::format("{} {}", why_no_curves(stats), advice), "");

  const double now = 1 - headline.missed / headline.requested;
  const auto other = [&](std::string_view name, double scale, const std::optional<Trial>& trial) {
    const auto capacity = static_cast<std::uint64_t>(static_cast<double>(stats.capacity) * scale);
    const auto label = fmt::format("{}: {}", name, format_size(capacity));
    if (capacity < limits::min_capacity || capacity > limits::max_capacity)
      return tile(label, "-", "No store can have this size");
    // The curves are of recent requests, so only their change carries over to the headline.
    const double ratio = trial ? 1 - trial->missed / trial->requested
                               : std::clamp(now + forecast_hit_ratio(stats, allocation, scale) -
                                                forecast_hit_ratio(stats, allocation, 1),
                                            0.0, 1.0);
    return tile(label, format_percent(ratio, 1.0),
                fmt::format("{:+.1f} points{}", 100 * (ratio - now), trial ? "" : ", estimated"));
  };
  return section("forecast", heading,
                 measured
                     ? fmt::format("{} of the same trace, replayed at each size.", headline.label)
                     : fmt::format("{} as above, plus the change that the hit curves predict for "
                                   "recent requests. It errs if the workload has changed. {}",
                                   headline.label, advice),
                 fmt::format(R"(<dl class="tiles">{}{}{}</dl>)", other("Half", 0.5, trials.half),
                             tile("Now: " + format_size(stats.capacity),
                                  hit_ratio_text(headline.requested, headline.missed), ""),
                             other("Twice", 2, trials.twice)));
}

std::string forecast_for_server(const Stats& stats, const Allocation& allocation) {
  constexpr std::string_view heading = "Half or twice the disk";
  if (!can_forecast(stats, allocation))
    return section("forecast", heading, why_no_curves(stats), "");
  const auto other = [&](std::string_view name, double scale) {
    const double change =
        forecast_hit_ratio(stats, allocation, scale) - forecast_hit_ratio(stats, allocation, 1);
    const auto capacity = static_cast<std::uint64_t>(static_cast<double>(stats.capacity) * scale);
    return tile(fmt::format("{}: {}", name, format_size(capacity)),
                fmt::format("{:+.1f}", 100 * change), "points, estimated");
  };
  return section(
      "forecast", heading,
      fmt::format("The change in the share of {} for which a copy is held, by the hit curves. "
                  "Clients notice less of it where copies expire.",
                  counted_name(stats.goal)),
      fmt::format(R"(<dl class="tiles">{}{}</dl>)", other("Half", 0.5), other("Twice", 2)));
}

std::string sweep_section(const std::vector<Trial>& sweep, Goal goal) {
  if (sweep.empty()) return {};
  std::string rows;
  for (const Trial& trial : sweep) {
    rows += fmt::format(R"(<tr><td>{}<td class="n">{}<td class="n">{})",
                        format_size(trial.capacity), format_percent(trial.missed, trial.requested),
                        format_size(trial.written_bytes));
  }
  return section(
      "sweep", "Misses and writes by capacity",
      "The same trace, replayed at each size from an empty store.",
      fmt::format(
          R"({}<div class="wide"><table><tr><th>Capacity<th class="n">Missed {}<th class="n">Written{}</table></div>)",
          sweep_charts(sweep, goal), counted_name(goal), rows));
}

std::string moves_section(const Stats& stats, const std::vector<Move>& moves) {
  if (moves.empty()) return section("moves", "Recent moves", "No capacity has moved yet.", "");
  const auto row = [&](std::size_t i) {
    const auto& move = moves[moves.size() - 1 - i];
    return fmt::format(
        "<tr><td class=\"n\">{}<td class=\"n\">{}<td>{}<td>{}<td>each MiB wins the taker {}{} and "
        "costs the giver {}",
        format_count(move.epoch), format_size(move.bytes), name_html(move.from), name_html(move.to),
        html_text(gain_text(move.to_gain, stats.goal)), stats.goal == Goal::hits ? " hits" : "",
        html_text(gain_text(move.from_gain, stats.goal)));
  };
  return section(
      "moves", "Recent moves", "The latest first, with what the hit tables predicted for an epoch.",
      folded_list(
          moves.size(), 8,
          R"(<div class="wide"><table><tr><th class="n">Epoch<th class="n">Moved<th>From<th>To<th>Reason)",
          "</table></div>", row));
}

std::string directories_section(const Stats& stats,
                                const std::function<Served(const DirectoryStats&)>& served) {
  if (stats.directories.empty())
    return section("directories", "Directories", "There are none yet.", "");
  const auto directories = largest_first(stats);
  const auto row = [&](std::size_t i) {
    const auto& directory = *directories[i];
    const auto [requests, hits] = served(directory);
    auto html = "<tr><td>" + name_html(directory.name);
    for (const auto& cell :
         {format_size(directory.capacity), format_size(directory.held_bytes),
          extents_text(directory), format_count(directory.objects), format_count(requests),
          format_percent(hits, requests), gain_text(directory.gain, stats.goal)}) {
      html += R"(<td class="n">)" + html_text(cell);
    }
    return html + "<td>" + html_text(policy_text(directory));
  };
  return section(
      "directories", "Directories",
      "The largest first. One holds more than its capacity while it borrows idle space, or its "
      "objects promise more than the others'.",
      folded_list(
          directories.size(), 15,
          R"(<div class="wide"><table><tr><th>Directory<th class="n">Capacity<th class="n">Held)"
          R"(<th class="n">Extents<th class="n">Objects<th class="n">Requests<th class="n">Requests hit<th class="n">G<th>Policy)",
          "</table></div>", row));
}

std::string sections_for_store(const Stats& stats, const Allocation& allocation,
                               const std::vector<OwnedExtents>& extents, const Trials& trials) {
  const Headline headline = headline_of(stats, allocation, trials.own);
  const auto look_ups = [](const DirectoryStats& directory) {
    return Served{directory.counters.hits + directory.counters.misses, directory.counters.hits};
  };
  return "<div class=\"allot-report\">\n" +
         totals(stats, tile(headline.label, hit_ratio_text(headline.requested, headline.missed),
                            headline.note)) +
         forecast_section(stats, allocation, trials, headline) +
         sweep_section(trials.sweep, stats.goal) + shares_section(allocation) +
         extents_section(stats, allocation, extents) + terms_section(stats.goal) +
         curves_section(stats, allocation, /*is_for_server=*/false) +
         moves_section(stats, allocation.moves) + directories_section(stats, look_ups) + "</div>\n";
}

}  // namespace

std::string sections(const Stats& stats, const Allocation& allocation,
                     const std::vector<OwnedExtents>& extents, const ServedByName& served) {
  const auto to_clients = [&](const DirectoryStats& directory) {
    const auto found = served.find(directory.name);
    return found != served.end() ? found->second : Served();
  };
  return "<div class=\"allot-report\">\n" + totals(stats, "") +
         directories_section(stats, to_clients) + forecast_for_server(stats, allocation) +
         shares_section(allocation) + extents_section(stats, allocation, extents) +
         terms_section(stats.goal) + curves_section(stats, allocation, /*is_for_server=*/true) +
         moves_section(stats, allocation.moves) + "</div>\n";
}

std::string page(std::string_view title, const Stats& stats, const Allocation& allocation,
                 const std::vector<OwnedExtents>& extents, const Trials& trials) {
  return fmt::format(R"(<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>allot: {0}</title>
<style>
body {{ font: 15px/1.45 system-ui, sans-serif; max-width: 1080px; margin: 24px auto; padding: 0 20px }}
h1 {{ font-size: 24px; margin: 0 0 16px; overflow-wrap: anywhere }}
{1}</style>
<h1>allot: <bdi>{0}</bdi></h1>
{2}</html>
)",
                     html_text(title), style_sheet(),
                     sections_for_store(stats, allocation, extents, trials));
}

}  // namespace allot::report
